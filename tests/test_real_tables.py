"""`sqr fit` and `sqr predict` on published tables: read rightly, or refused with the options that mend it."""

import bz2
import gzip
import io
import json
import lzma
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from matplotlib.figure import Figure

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, plot_path, plot_quantiles, quantile_path
from sqr._cli.parser import parse
from sqr._cli.predictors import training_data
from sqr._files import ReadOptions, read_table
from sqr._output import InputError, in_one_format

PUBLIC = Path(__file__).parents[2] / "shared" / "data" / "tables"
pytestmark = pytest.mark.usefixtures("sqr")  # for its empty folder


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": [f"s{i}" for i in range(40)], "a": rng.uniform(5, 15, 40), "b": rng.uniform(1, 9, 40)})
    return frame.assign(y=2 * frame["a"] + 3 * frame["b"] + rng.standard_normal(40) / 9).round(2)


def save(content, name="data"):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def training(options="--target y", file="data"):
    return training_data(parse(["fit", str(file), *shlex.split(options)]))


def on_second_try(options="--target y", file="data"):
    """The advice of the first, and what following it gives."""
    with pytest.raises(InputError, match="Try adding") as refusal:
        training(options, file)
    advice = str(refusal.value).split("Try adding: ")[1]
    return advice, training(f"{options} {advice}", file)


def assert_is(data, frame):
    np.testing.assert_allclose(np.column_stack([data.X, data.y]), frame[["a", "b", "y"]])


def predictions(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out), skip_blank_lines=False)["prediction"].to_numpy()


@pytest.mark.parametrize(
    ("written", "code"), [("-999.0", "-999"), ("-999", "-999.00"), ("9.9e1", "99"), ("-200,0", "-200")]
)
def test_a_numeric_code_matches_by_value(frame, written, code):
    text = frame.assign(b=frame["b"].mask(frame.index < 4, 77777)).to_csv(index=False, sep=";")
    save((text.replace(".", ",") if "," in written else text).replace("77777.0", written).replace("77777,0", written))
    assert f"give --na {float(code):g}" in " ".join(training().warnings)
    data = training(f"--target y --na {code} --na gone --drop-missing")
    assert_is(data, frame[4:])
    assert data.warnings == ["--na gone matches nothing."]


@pytest.mark.parametrize("mark", ["?", "..", "-", "--", "\N{EM DASH}", ".", "n.a.", "missing", "#DIV/0!"])
@pytest.mark.parametrize("count", [2, 34])
def test_a_placeholder_among_numbers_is_named_however_common(frame, mark, count):
    save(frame.assign(b=frame["b"].astype(object).mask(frame.index < count, mark)))
    advice, data = on_second_try()
    assert advice.endswith("--drop-missing" if count == 2 else "--fill-missing")
    filled = frame.assign(b=frame["b"].mask(frame.index < count, frame["b"][count:].median()))
    assert_is(data, frame[2:] if count == 2 else filled)


@pytest.mark.parametrize("word", ["Total", "TOTAL", "grand total", "Total (all sites)", "Mean"])
@pytest.mark.parametrize("under", ["", "Source: made up,,,\n", "\nNotes\n* provisional,,,\n"])
def test_a_total_is_noticed_above_footnotes(frame, word, under):
    save(f"{frame.to_csv(index=False)}{word},400,200,1400\n{under}")
    advice, data = on_second_try()
    assert advice.startswith("--skip-rows 42")
    assert_is(data, frame)


@pytest.mark.parametrize("file", ["a", "row", "data"])
def test_advice_is_not_garbled_by_the_files_name(frame, file):
    save(frame.to_csv(index=False) + ",,,\n1,,2,3\nTotal,400,200,1400\n", file)
    with pytest.raises(InputError, match=r"Then: it has missing values .* first in row"):
        training(file=file)


def test_an_aggregate_under_any_name_is_pointed_out(frame):
    save(frame)
    assert not training().warnings
    frame.loc[40] = ["Everywhere", *frame[["a", "b", "y"]].sum()]
    save(frame)
    assert "row 42 ('Everywhere') looks like an aggregate" in training().warnings[0]


@pytest.mark.parametrize("row", ["Transform:,5,5,2", "unit,-,cm,ms"])
@pytest.mark.parametrize("frequency", ["D", "Q"])
def test_a_row_of_codes_or_units_under_the_header(frame, row, frequency):
    dated = frame.assign(id=pd.period_range("2001", periods=40, freq=frequency))
    save(dated.to_csv(index=False).replace("\n", f"\n{row}\n", 1))
    advice, data = on_second_try()
    assert advice == "--skip-rows 2"
    assert_is(data, frame)


def test_percentages_given_as_whole_numbers_and_far_values_are_warned_of(sqr, frame):
    save(frame.assign(a=frame["a"].astype(str) + "%"))
    assert sqr("fit data --target y --out fit").status == 0
    assert "Warning" not in sqr("predict fit data").err
    save("a,b\n12,5\n", "new")
    assert "column 'a' was fitted with a % sign" in sqr("predict fit new").err
    save("a,b\n12%,5\n12%,5000\n", "new")
    assert "column 'b' has 1 value far outside the fitted range" in sqr("predict fit new").err


def test_the_fitted_format_settles_what_a_new_file_leaves_open(sqr, frame):
    thousands = (frame["a"] * 1000).map("{:,.0f}".format).str.replace(",", ".")
    save(frame.assign(a=thousands).to_csv(index=False, sep=";", decimal=","))
    assert sqr("fit data --target y --na=-1 --out fit").status == 0
    for text, is_warned in (("a;b\n12.000;5\n", False), ("a,b\n12.000,5\n", True), ("a,b\n12000,5.000\n", False)):
        save(text, "new")
        done = sqr("predict fit new")
        assert predictions(done) == pytest.approx([39], abs=0.2)
        assert ("Warning" in done.err) == is_warned
    save("a,b\n12.000,5.5\n12.000,-1.0\n", "new")
    done = sqr("predict fit new --allow-missing")
    assert "column 'a' has 2 values far outside" in done.err
    assert np.isnan(predictions(done)[1])


def test_na_as_a_category(sqr, frame):
    frame["pool"] = np.where(frame.index % 4, "NA", "Good")
    frame["y"] += 9 * (frame["pool"] == "Good")
    save(frame)
    advice, data = on_second_try()
    assert (advice, len(data.y)) == ("--na-category", 40)
    assert data.levels == training("--target y --categorical pool").levels == {"pool": ["NA", "Good"]}
    assert "pool: 30" in training("--target y --drop-missing").warnings[0]
    assert sqr("fit data --target y --na-category --out fit").status == 0
    np.testing.assert_allclose(predictions(sqr("predict fit data")), frame["y"], atol=0.5)


def test_filling_is_offered_and_repeated_in_prediction(sqr, frame):
    gappy = frame.assign(
        a=frame["a"].mask(frame.index < 20), b=frame["b"].mask(frame.index >= 19), kind=["u", None] * 20
    )
    save(gappy)
    refusal = sqr("fit data --target y --drop-missing").err
    assert "b: 21, a: 20" in refusal
    assert refusal.endswith("Try adding: --fill-missing\n")
    assert sqr("fit data --target y --fill-missing --out fit").status == 0
    X = gappy[["a", "b"]].fillna(gappy[["a", "b"]].median()).assign(kind=[1, 0] * 20)
    np.testing.assert_allclose(
        predictions(sqr("predict fit data")), SmoothedQuantileRegressorCV().fit(X, frame["y"]).predict(X)
    )


def test_stacked_series_are_fitted_one_at_a_time(frame):
    dollars = frame.assign(series="GDP", y=frame["y"] * 1e10)
    save(pd.concat([frame.assign(series="growth, %"), dollars]).drop(columns="id"))
    assert "series in different units, told apart by 'series'" in training().warnings[0]
    assert_is(training("--target y --where 'Series=growth, %'"), frame)
    save(Path("data").read_text() + "?,1,1,GDP\n")
    assert "--where 'series=growth, %'" in on_second_try()[0]
    with pytest.raises(InputError, match="--where series=none leaves no observation"):
        training("--target y --where series=none")


def test_a_rare_category_that_differs_by_punctuation(frame):
    save(frame.assign(city=["New York"] * 20 + ["New-York"] + ["A+"] * 9 + ["A-"] * 10))
    (warning,) = training().warnings
    assert "'New-York' (1 row) differs from 'New York'" in warning


def test_predict_takes_its_training_file_and_ordinary_changes_to_it(sqr, frame):
    frame["grade"] = ["01", "02"] * 19 + ["03", "03"]
    frame["y"] = (frame["y"] + 9 * (frame["grade"] == "02")).mask(frame["grade"] == "03")
    save(frame)
    assert sqr("fit data --target y --categorical grade --drop-missing --out fit").status == 0
    done = sqr("predict fit data")
    assert "only in dropped rows" in done.err
    np.testing.assert_allclose(predictions(done), frame["y"], atol=0.5)
    save("ID,x,a,b,,grade,x\nfirst,1,10,5,note,2.0,2\n", "new")
    assert sqr("predict fit new").out.startswith("id,prediction\nfirst,4")
    save("a,b,grade,a\n10,5,2,11\n", "new")
    assert "duplicate name 'a'" in sqr("predict fit new").err
    save("a,b,grade\n10,5,4\n", "new")
    assert "was not seen" in sqr("predict fit new").err


@pytest.mark.parametrize(
    ("columns", "above"),
    [(["id", "a", "b", "y"], "# weights\n# in kg\n"), (["a", "b", "y"], ""), (["a", "b", "y", "id"], "")],
)
def test_no_header(sqr, frame, columns, above):
    save(above + frame[columns].to_csv(index=False, header=False))
    advice, data = on_second_try(f"--target {columns.index('y') + 1}")
    assert advice == "--header-row 0"
    assert_is(data, frame)
    assert sqr(f"fit data --target {columns.index('y') + 1} {advice} --out fit").status == 0
    np.testing.assert_allclose(predictions(sqr("predict fit data")), frame["y"], atol=0.5)


def test_spaces_mixed_with_tabs(frame):
    save("a b\ty id\n" + "".join(f'{r.a}   {r.b} {r.y}\t"site {r.id}"\n' for r in frame.itertuples()))
    assert_is(training(), frame)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ([["Site", "Inputs", None, "y"], [None, "a", "b", None]], ["Inputs a", "Inputs b"]),
        ([["My title"], [], ["Site", "Inputs", None, "Output"], [None, "a", "b", "y"]], None),
        ([[None, "a", "b", "y"], ["Site", "(kg)", None, "(ms)"], [None, 2021, 2021, 2021]], ["a", "b"]),
    ],
)
def test_merged_headers(frame, header, names):
    book = openpyxl.Workbook()
    for row in [*header, *frame.to_numpy().tolist()]:
        book.active.append(row)
    book.save("data")
    data = training()
    assert_is(data, frame)
    assert [term.name.split()[-1] for term in data.terms] == ["a", "b"]
    assert names in (None, [term.name for term in data.terms])


def test_a_geo_file_with_an_annotation_column(sqr, frame):
    genes = frame.set_index("id").T.rename_axis("ID_REF")
    genes.insert(0, "symbol", ["ABC1", "DEF2", "GHI3"])
    above = "^DATASET = one\n" + '!Sample_title\t"a\t"b"\n' * 150 + "!dataset_table_begin\n"
    save(gzip.compress(f"{above}{genes.to_csv(sep=chr(9))}!dataset_table_end\n".encode()))
    advice, data = on_second_try()
    assert advice == "--transpose --drop symbol"
    assert_is(data, frame)
    assert sqr(f"fit data --target y {advice} --out fit").status == 0
    np.testing.assert_allclose(predictions(sqr("predict fit data")), frame["y"], atol=0.5)


def zipped(raw):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/data.csv", raw)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_text_counts_as_unpacked(frame, pack):
    save(packed := pack(frame.to_csv(index=False).encode()))
    assert_is(training(), frame)
    save(packed[:-30])
    with pytest.raises(InputError, match=r"cannot be unpacked|not a readable"):
        training()
    save(pack(b"a,y\n" + b"1,2\n" * 500_000))
    with pytest.raises(InputError, match=r"unpacked, it is larger .* --max-mb"):
        training("--target y --max-mb 1")


@pytest.mark.parametrize("kind", ["dta", "rda", "rds", "parquet"])
def test_files_that_know_their_types(frame, kind):
    frame["dose"] = pd.Categorical(["10", "20"] * 20)
    frame.loc[0, "b"] = np.nan
    if kind == "parquet":
        pytest.importorskip("pyarrow", reason="Parquet needs pyarrow")
        frame.to_parquet("data")
    elif kind == "dta":
        frame.to_stata("data", write_index=False)
    elif hasattr(rdata, "write_rds"):
        frame = frame.astype({"id": object})
        getattr(rdata, f"write_{kind}")("data", {"rats": frame, "n": np.ones(1)} if kind == "rda" else frame)
    else:
        pytest.skip("this rdata cannot write")
    data = training("--target y --drop-missing")
    assert [term.name for term in data.terms] == ["a", "b", "dose=10"]
    np.testing.assert_array_equal(data.X[:, :2], frame[["a", "b"]][1:])
    save(Path("data").read_bytes()[:300] + b"PAR1")
    with pytest.raises(InputError):
        training()


def test_a_formula_with_no_saved_value(frame):
    frame.assign(c="=B2*2").to_excel("data.xlsx", index=False)
    with pytest.raises(InputError, match="row 2 of column 'c' is a formula with no saved value"):
        training("--target y --drop-missing", "data.xlsx")
    assert_is(training("--target y --drop c", "data.xlsx"), frame)


@pytest.mark.parametrize(
    ("names", "encodings"),
    [
        ("цена,площадь", "cp1251 koi8_r cp866"),
        ("Возраст,Доход,Регион", "cp1251 koi8_r cp866"),
        ("ЦЕНА,ГОРОД", "cp1251"),
        ("вес,рост", "cp1251"),
        ("年龄,收入,城市", "gbk"),
        ("价格,面积", "gbk"),
        ("温度,湿度,产量", "gbk"),
        ("年齡,收入,城市", "big5"),
        ("나이,소득,지역", "cp949"),
        ("年齢,収入,データ", "cp932"),
        ("größe,prix à l'unité", "cp1252"),
    ],
)
def test_code_pages(names, encodings):
    for encoding in encodings.split():
        save(f"{names}\n{','.join('1' * (names.count(',') + 1))}\n".encode(encoding))
        assert read_table("data", ReadOptions()).names == names.split(",")


def test_one_number_format_for_a_table():
    assert in_one_format([[13434.71, 13430.0], [0.00123, 0]]) == [["13434.7", "13430.0"], ["0.00123000", "0.00000"]]
    assert all("e" in cell for cell in in_one_format([[13434.7, 1e-9]])[0])


def test_a_model_of_format_2_opens(sqr):
    path = Path(__file__).parent / "formats" / "model-2.json"
    save("site;dose\nnorth;2.000\nsouth;-99\n", "new")
    assert predictions(sqr("predict", path, "new")).tolist() == [1 + 2000 * 2 + 3, 1 + 1500 * 2]
    for key in ("numbers", "fillings", "dropped_levels", "reading"):
        save(json.dumps(json.loads(path.read_text()) | {key: {"dose": None}}), "spoilt.json")
        assert "damaged" in sqr("predict spoilt.json new").err


def test_the_path_is_standardised_and_colours_can_be_fixed(frame):
    X = frame[["a", "b"]] * [1, 1e4]
    path = quantile_path(X, frame["y"], alphas=5)
    lines = plot_path(path, Figure().add_subplot(), named=[1, 0]).lines
    assert [line.get_color() for line in lines] == ["C0", "C1"]
    np.testing.assert_allclose(lines[0].get_ydata(), path.coefs[:, 1] * X["b"].std(ddof=0))


def test_coefficients_against_the_quantile(sqr, frame):
    model = SmoothedQuantileRegressor([0.8, 0.2]).fit(frame[["a", "b"]], frame["y"])
    table = model.summary(n_boot=20)
    (ax,) = plot_quantiles(model, table, terms=["b"], figure=Figure(layout="constrained")).axes
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), [[0.2, model.coef_[1, 1]], [0.8, model.coef_[0, 1]]])
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(ends, table.query("term == 'b'")[["lower", "upper"]])
    with pytest.raises(ValueError, match="several quantiles"):
        plot_quantiles(SmoothedQuantileRegressor().fit(frame[["a"]], frame["y"]))
    save(frame.drop(columns="b"))
    assert "40 rows, 1 predictor." in sqr("fit data --target y --quantile 0.2 0.8 --out fit").out
    assert Path("fit/quantiles.pdf").exists()


def _fred():
    return pd.read_csv(PUBLIC / "fred-md.csv", skiprows=[1]).drop(columns="sasdate").dropna(how="all")


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public tables in ../shared are absent")
@pytest.mark.parametrize(
    ("file", "target", "by_pandas"),
    [
        ("Hitters.csv", "Salary", lambda: pd.read_csv(PUBLIC / "Hitters.csv")),
        ("ames.csv", "SalePrice", lambda: pd.read_csv(PUBLIC / "ames.csv")),
        ("crime-raw.txt", "ViolentCrimesPerPop", lambda: pd.read_csv(PUBLIC / "crime-raw.txt", na_values="?")),
        ("fred-md.csv", "INDPRO", _fred),
        (
            "auto-mpg.data",
            "1",
            lambda: pd.read_csv(PUBLIC / "auto-mpg.data", sep=r"\s+", names=list("123456789"), na_values="?"),
        ),
    ],
)
def test_public_tables_agree_with_pandas_on_the_second_try(file, target, by_pandas):
    advice, data = on_second_try(f"--target {target}", PUBLIC / file)
    expected = by_pandas().select_dtypes("number").astype(float).dropna(subset=target)
    expected = expected.fillna(expected.median()) if "--fill-missing" in advice else expected.dropna()
    names = [term.name for term in data.terms]
    for name in expected.columns.drop(target):
        np.testing.assert_allclose(data.X[:, names.index(name)], expected[name], rtol=1e-12)
    np.testing.assert_allclose(data.y, expected[target], rtol=1e-12)
