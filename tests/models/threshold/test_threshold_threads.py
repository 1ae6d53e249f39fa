import subprocess
import sys

FIRST_USE_ON_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, scipy.special, scipy.stats
from jaxts._models.threshold.predict import _stratified_shocks

def shocks(_):
    return list(_stratified_shocks(5, 256, 0))

first = list(ThreadPoolExecutor(8).map(shocks, range(8)))
np.testing.assert_array_equal(first, [shocks(0)] * 8)
"""


def test_threads_that_are_the_first_to_need_sobol_points_all_get_the_right_ones():
    subprocess.check_call([sys.executable, "-c", FIRST_USE_ON_THREADS])
