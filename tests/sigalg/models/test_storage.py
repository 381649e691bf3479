import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import sigalg
from sigalg import SigModel, SigPayoff, get_process
from sigalg.models import storage
from sigalg.processes import Process
from sigalg.registry import register, unregister

SAMPLE = Path(__file__).with_name("format_v1.json")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def edited(path, **fields):
    path.write_text(json.dumps(json.loads(SAMPLE.read_text()) | fields))
    return path


def test_a_file_of_format_version_1_still_loads():
    model = sigalg.load(SAMPLE)
    assert model.process.covariance.tolist() == [[1, -0.25], [-0.25, sp.Rational(1, 4)]]
    assert model.market.maturity_of("2025-01-01") == 1.0
    factor = (0.5 - (np.exp(-2) - np.exp(-4)) / 4) / 16
    variance = 0.02 + 0.045 + 0.01 * factor
    assert model.price(SigPayoff.power(2), 1.0, "exact").value == pytest.approx(
        0.96 * 103**2 * (1 + variance)
    )


def test_a_file_of_format_version_3_loads_and_is_written_again(path):
    sample = SAMPLE.with_name("format_v3.json")
    model = sigalg.load(sample)
    # A year of its calendar is a year of Schöbel and Zhu's model, whose variance swap is known.
    jump = (np.log(0.92) ** 2 + np.log(1.08) ** 2) / 2
    assert model.variance_swap(1.0) == pytest.approx(0.0452482 + jump, abs=1e-7)
    model.save(path)
    assert path.read_text() == sample.read_text()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"version": 2}, "no fields.*clock.*events"),
        ({"clock": [1]}, "one rate for each"),
        ({"events": [{"time": 0.5}]}, "each with time, sizes and chances"),
        ({"events": [{"time": 0.5, "sizes": [2], "chances": [1]}]}, "mean 1"),
        ({"events": [{"time": "0.5", "sizes": [1], "chances": [1]}]}, "number of years"),
    ],
)
def test_a_bad_clock_or_event_in_a_file_is_refused(path, fields, message):
    path.write_text(json.dumps(json.loads(SAMPLE.with_name("format_v3.json").read_text()) | fields))
    with pytest.raises(ValueError, match=message):
        sigalg.load(path)


@pytest.mark.parametrize(("dividends", "version"), [((), 1), ([(0.5, 2.0)], 2)])
def test_a_file_has_the_lowest_version_that_holds_it(path, dividends, version):
    model = sigalg.load(SAMPLE)
    model = model.replace(market=replace(model.market, dividends=dividends))
    model.save(path)
    assert json.loads(path.read_text())["version"] == version
    assert sigalg.load(path) == model


def test_the_assumptions_of_a_market_need_version_3(path):
    model, assumed = sigalg.load(SAMPLE), {"rate": "the file's rate is unknown; it is taken as 0%"}
    model.replace(market=replace(model.market, assumptions=assumed)).save(path)
    assert json.loads(path.read_text())["version"] == 3
    assert sigalg.load(path).market.assumptions == assumed


def test_floats_come_back_bit_for_bit(path):
    coef = np.random.default_rng(0).standard_normal((3, 26)) * 10.0 ** np.arange(-13, 13)
    market = sigalg.load(SAMPLE).market
    model = SigModel(
        get_process("brownian"), 3, coef, 0.1, breaks=[0.1, 1 / 3], n_drivers=2, market=market
    )
    model.save(path)
    loaded = sigalg.load(path)
    assert loaded.coef.tobytes() == coef.tobytes()
    assert (loaded.spot, list(loaded.breaks), loaded.n_drivers) == (0.1, [0.1, 1 / 3], 2)
    assert (loaded.process, loaded.market) == (model.process, market)


def test_symbols_and_fractions_stay_exact(path):
    x, rho, k = sp.Symbol("x"), sp.Symbol("rho", real=True), sp.Symbol(r"\kappa", positive=True)
    process = get_process(
        "polynomial", state=[x], drift=[0], covariance=[[k * x * (1 - x)]], initial=[sp.S.Half]
    )
    coef = [sp.Rational(1, 3), sp.sqrt(1 - rho**2) / sp.pi, sp.exp(-k) + 0.25]
    SigModel(process, 2, [coef, coef], sp.Rational(2, 7), breaks=[k]).save(path)
    loaded = sigalg.load(path)
    assert loaded.process == process
    assert list(loaded.exact_coef[1]) == coef
    assert (loaded.exact_spot, loaded.breaks[0]) == (sp.Rational(2, 7), k)


def test_a_truncated_file_is_an_error(path):
    content = SAMPLE.read_bytes().rstrip()
    for length in range(0, len(content), 7):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="truncated"):
            sigalg.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_change_the_encoding(path, encoding):
    path.write_text(SAMPLE.read_text(), encoding=encoding)
    assert sigalg.load(path).order == 2


def motions(**parameters):
    return {"process": "brownian", "parameters": parameters}


def test_many_independent_motions_load(path):
    fields = {"process": motions(dimension=400), "order": 1, "coef": [[0.2], [0.3]]}
    assert sigalg.load(edited(path, **fields)).process.covariance.trace() == 400


TOWER = {"pow": [{"pow": [{"pow": [9, 60]}, 60]}, 60]}
WIDE = {"pow": [{"add": [{"symbol": name} for name in "abcdefgh"]}, 40]}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"version": 4}, "version 4, newer.*upgrade"),
        ({"version": 2}, "model must be 'price' or 'volatility'"),
        ({"version": 2, "model": "volatility"}, "no fields.*n_drivers"),
        ({"version": "1"}, "positive integer"),
        ({"format": "other"}, "sigalg-model"),
        ({"coef": None}, "lacks coef"),
        ({"brakes": []}, "brakes"),
        ({"coef": [[0.2, 0.1]]}, "4 entries"),
        ({"coef": [[0.2, "x", 0, 0]] * 2}, "number"),
        ({"spot": float("nan")}, "finite"),
        ({"spot": {"rational": [1, 0]}}, "not an expression"),
        ({"spot": {"eval": ["1"]}}, "not an expression"),
        ({"spot": {"symbol": "print(1)"}}, "symbol's name"),
        ({"spot": {"symbol": "s", "assume": [1]}}, "wrong form"),
        ({"spot": TOWER}, "degree"),
        ({"spot": WIDE}, "terms"),
        ({"spot": {"pow": [9, 10**12]}}, "exponent"),
        ({"spot": {"exp": [{"mul": [10**12, {"log": [9]}]}]}}, "logarithm"),
        ({"order": 10**9}, "memory"),
        ({"order": 2.5}, "integer"),
        ({"market": {"spot": -1}}, "positive"),
        ({"market": [1]}, "fields"),
        ({"process": "brownian"}, "Process"),
        ({"process": motions(dimension=4000)}, "dimension 4000"),
        ({"process": motions(dimension=400, correlation=0.1)}, "dimension 400"),
        (
            {
                "process": {
                    "process": "product",
                    "parameters": {"factors": [motions(dimension=90)] * 90},
                }
            },
            "dimension 8100",
        ),
        ({"process": {"process": "brownian", "parameters": {"rho": 1}}}, "takes correlation"),
        ({"process": {"process": "rough", "parameters": {}}}, "missing plugin.*'rough'.*install"),
    ],
)
def test_a_malformed_file_is_refused_by_cause(path, fields, message):
    with pytest.raises(ValueError, match=f"model.json.*{message}"):
        sigalg.load(edited(path, **fields))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"maturity,strike\n", "sigalg-model"),
        (b"\x80\x04\x95", "sigalg-model"),
        (b"[" * 200_000, "nested"),
        (b'{"order": 2, "order": 3}', "once"),
    ],
    ids=["table", "binary", "nested", "repeated"],
)
def test_other_files_are_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        sigalg.load(path)


def test_an_oversized_file_is_refused(path):
    with path.open("wb") as stream:
        stream.truncate(storage.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="32 MB"):
        sigalg.load(path)


def test_text_is_never_evaluated(path, tmp_path):
    marker = tmp_path / "marker"
    text = f"open({str(marker)!r}, 'w')"
    for value in (text, {"symbol": text}, {"add": [text]}):
        parameters = {
            "state": [{"symbol": "x"}],
            "drift": [value],
            "covariance": [[1]],
            "initial": [0],
        }
        with pytest.raises(ValueError, match="cannot load"):
            sigalg.load(edited(path, process={"process": "polynomial", "parameters": parameters}))
    assert not marker.exists()


def test_what_could_not_be_loaded_is_not_saved_and_the_old_file_stays(path):
    class Homemade(Process):
        name = "homemade"

        def __init__(self, vol=1):
            super().__init__([sp.Symbol("x")], [0], [[vol**2]], [0])

    path.write_text("old")
    model = SigModel(Homemade(2), 1, [0.2])
    with pytest.raises(ValueError, match=r"cannot save.*register"):
        model.save(path)
    with pytest.raises(ValueError, match=r"cannot save.*erf"):
        SigModel(get_process("brownian"), 1, [sp.erf(sp.Symbol("a"))]).save(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
    register(Homemade)
    try:
        model.save(path)
        assert sigalg.load(path).process == Homemade(vol=2)
    finally:
        unregister(Homemade)
