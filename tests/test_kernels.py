import numpy as np
import pytest
from reference import KERNEL_LAWS, check_loss
from scipy import integrate

from sqr import smoothed_check_loss
from sqr._kernels import KERNELS, Loss, derivatives, paper_bandwidth


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("r", [-3.0, -0.3, 0.0, 0.2, 0.69, 2.0])
def test_loss_is_the_convolution(kernel, r):
    law, h, tau = KERNEL_LAWS[kernel], 0.7, 0.3
    low, high = np.clip(law.support(), -40, 40)
    expected = integrate.quad(lambda z: check_loss(r + h * z, tau) * law.pdf(z), low, high, points=[-r / h, 0])
    assert smoothed_check_loss(r, tau, h, kernel) == pytest.approx(expected[0], abs=1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
def test_compiled_derivatives_are_the_kernels_cdf_and_density(kernel):
    r = np.concatenate([np.linspace(-30, 30, 20_001), [1e18, -1e18]])
    slope, curvature = np.empty((2, len(r)))
    derivatives(Loss(KERNELS[kernel], 0.3, 0.7001), r, np.full(len(r), 2.0), slope, curvature)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(slope / 2, 0.3 - KERNEL_LAWS[kernel].cdf(-r / 0.7001), atol=1e-12, rtol=0)
        np.testing.assert_allclose(curvature / 2, KERNEL_LAWS[kernel].pdf(r / 0.7001) / 0.7001, atol=1e-12, rtol=0)


@pytest.mark.parametrize("kernel", KERNELS)
def test_derivatives_in_single_precision(kernel):
    r = np.concatenate([np.linspace(-30, 30, 20_001), [1e30, -1e30]]).astype(np.float32)
    slope, curvature = np.empty((2, len(r)), np.float32)
    derivatives(Loss(KERNELS[kernel], 0.3, 0.7001), r, np.ones_like(r), slope, curvature)
    z = r.astype(float) / 0.7001
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(slope, 0.3 - KERNEL_LAWS[kernel].cdf(-z), atol=2e-6, rtol=0)
        np.testing.assert_allclose(curvature, KERNEL_LAWS[kernel].pdf(z) / 0.7001, atol=1e-4, rtol=0)


def test_no_bandwidth_is_the_check_loss():
    assert smoothed_check_loss([-2, 0, 4], 0.25).tolist() == [1.5, 0, 1]


def test_bandwidth_rule_has_its_floor():
    assert paper_bandwidth(0.5, 500, 400) == pytest.approx(0.5 * (np.log(400) / 500) ** 0.25)
    assert paper_bandwidth(0.5, 500, 1) == 0.05
