import pytest
from typer.testing import CliRunner

from sigalg import SigModel, SigVolModel, get_process
from sigalg.cli.app import app
from sigalg.market import Market

JACOBI = [
    *("--process", "polynomial", "--set", "state=[x]", "--set", "drift=[0]"),
    *("--set", "covariance=[[x*(1-x)]]", "--set", "initial=[1/2]"),
]


def formula(*arguments):
    result = CliRunner().invoke(app, ["formula", *map(str, arguments)], catch_exceptions=False)
    return result.output.strip()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["ito", "0,2"], "-rho/2*word(0, 0) + word(0, 2, 1)"),
        (["ito", "2", "--covariations", "--latex"], r"-\frac{1}{2} e_{4} + e_{2,1}"),
        (["signature", "0,1,2"], "rho*t**2/4"),
        (["signature", "1,2", "--time", "0.5", "--set", "correlation=-0.5"], "-1/8"),
        (["signature", "1,1", "--conditional"], "t/2*word() + word(1, 1)"),
        (["signature", "1,1", *JACOBI], "1/8 - exp(-t)/8"),
        (["pj", "1,1,0", "--order", "1"], "ell**2*t**2/4"),
        (["pj", "1,1,0", "--order", "1", "--unevaluated"], "E_110*ell**2"),
        (["variance", "--order", "1", "--latex"], r"\ell^{2} t"),
        (["moment", "4", "--order", "1", "--time", "T"], "3*T**2*ell**4"),
        (
            ["forward-variance", "--set", "dimension=1"],
            "ell**2 + 2*ell*ell_0*t + ell_0**2*t**2 + ell_1**2*t",
        ),
        (["variance-swap", "--order", "1", "--latex"], r"\ell^{2}"),
        (["vix", "--order", "1"], "ell**2*word()"),
    ],
)
def test_formulas(arguments, expected):
    assert formula(*arguments) == expected


def test_the_riccati_equation_is_exact():
    lines = [line.strip() for line in formula("riccati", "--order", "1").splitlines()]
    assert "+ rho*u*shuffle(sigma1, psi|2)" in lines
    assert "sigma1 = ell*word()" in lines
    assert r"\psi' =" in formula("riccati", "--latex")


def test_a_saved_volatility_model(tmp_path):
    file = tmp_path / "model.json"
    SigVolModel.from_polynomial(get_process("brownian"), [[0, 1]], [2.0]).save(file)
    square, constant = formula("vix", "--model", tmp_path, "--time", 1).split("*x_2**2 + ")
    assert [float(square), float(constant)] == pytest.approx([4, 60 / 365], rel=1e-13)
    assert float(formula("variance-swap", "--model", file, "--time", 3)) == pytest.approx(6)
    with pytest.raises(ValueError, match="holds a volatility model; ask for forward-variance"):
        formula("variance", "--model", file)


def test_a_date_is_placed_by_the_market(tmp_path):
    file, day, market = tmp_path / "model.json", "2023-10-18", Market(100, "2022-10-18")
    model = SigVolModel.from_polynomial(get_process("brownian"), [[0, 1]], [2.0], market=market)
    model.save(file)
    assert formula("vix", "--model", file, "--time", day) == str(model.vix_polynomial(day))
    assert float(formula("variance-swap", "--model", file, "--time", day)) == pytest.approx(2)
    assert model.forward_variance([0.5, day]) == pytest.approx([2, 4])
    assert model.vix_future(day) == model.vix_future(1.0)


def test_a_saved_model(tmp_path):
    file = tmp_path / "model.json"
    SigModel(get_process("brownian"), 2, [0.5, 0, 0, 0.25]).save(file)
    assert "sigma1 = 0.5*word() + 0.25*word(2)" in formula("model", file)
    assert float(formula("variance", "--model", file, "--time", 2)) == pytest.approx(0.625)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ito", "a"], "parted by commas"),
        (["ito", "7"], "are 0 to 2"),
        (["variance", "--time", "len('t')"], "not allowed"),
        (["variance", "--time", "2023-10-18"], "give --time in years"),
        (["variance", "--set", "correlation"], "NAME=VALUE"),
        (["variance", "--set", "speed=1"], "speed"),
        (["variance", "--model", "model.json", "--order", "3"], "leave them out"),
        (["moment", "8", "--order", "5"], "SIGALG_MAX_TERMS"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        formula(*arguments)
