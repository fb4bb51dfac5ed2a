"""One refusal that names every option a file needs, so that the second try works."""

import re
import shlex
from argparse import Namespace
from collections.abc import Callable
from typing import TypeVar

from .._files import Source, read_source
from .._output import Fixable, InputError
from .parser import parse

_Result = TypeVar("_Result")
_MOST_FIXES = 8
_QUICK_BYTES = 50_000_000  # a larger file is not read again just to give advice


def read_with_advice(arguments: Namespace, read: Callable[[Namespace, Source], _Result]) -> _Result:
    """If an option would mend a refusal, try it in silence, to see what the next refusal would be."""
    source = read_source(arguments.file, arguments.max_mb)
    try:
        return read(arguments, source)
    except Fixable as first:
        messages, fixes = [str(first)], [first.words]
    while len(fixes) < _MOST_FIXES and len(source.raw) < _QUICK_BYTES:
        try:
            mended = parse([*arguments.argv, *(word for fix in fixes for word in fix)])
            read(Namespace(**vars(mended), is_advising=True), source)
            break
        except InputError as error:
            if isinstance(error, Fixable) and error.words in fixes:
                break
            messages.append(
                re.sub(rf"^{re.escape(source.name)}(: |(?= ))", lambda name: "" if name[1] else "it", str(error))
            )
            if not isinstance(error, Fixable):
                break
            fixes.append(error.words)
    raise InputError(f"{' Then: '.join(messages)} Try adding: {' '.join(map(shlex.join, fixes))}")
