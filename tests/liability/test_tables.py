"""Tables from the SOA's files and a plan's own, and a plan's mistakes in them."""

import openpyxl
import pytest

from rollcheck.errors import RollcheckError
from rollcheck.pipeline.plan.loading import load_plan
from tests.liability.bases import FULL, UP84, basis_of, factor
from tests.support import retiree

OWN = '[assumptions]\ninterest = 0.05\nmortality.retiree = "t"\n'
RETIREE, MAN, WOMAN = 1, 0, 1


def xtbml(cells, content="Annuitant Mortality", last=""):
    values = "".join(f'<Y t="{age}">{rate}</Y>' for age, rate in cells)
    return (
        f"<XTbML><ContentType>{content}</ContentType><Table><MaxScaleValue>{last}</MaxScaleValue>"
        f"<Values><Axis>{values}</Axis></Values></Table></XTbML>"
    )


def own(tmp_path, table, text=OWN):
    (tmp_path / "t").write_text(table, encoding="utf-8")
    return basis_of(text, folder=tmp_path)


@pytest.mark.parametrize(
    "table",
    [
        "age,qx\n60,0.01\n61,0.02\n",
        "61,0.02\n60,1e-2\n",
        "Our table\n\nAge;Rate\n60;0,01\n61;0,02\n",
        "Age,Female,Male\n60,9%,1%\n61,9%,2%\n",
        "Age,lx,qx\n60,1000,0.01\n61,990,0.02\n",
        xtbml([(60, 0.01), (61, 0.02)]),
    ],
)
def test_a_plans_own_table_is_read_in_each_layout(tmp_path, table):
    assert list(own(tmp_path, table).death_rates[RETIREE, MAN, 60, 59:63]) == [0.01, 0.01, 0.02, 1]


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        ("age,q\n60,0.01\n62,0.02\n", "no rate for age 61"),
        ("age,q\n60,0.01\n61,\n", "line 3 has no rate"),
        ("age,q\n60,0.01\n61,1.5\n", "age 61 is 1.5, which is outside 0 to 1"),
        ("age,q\n60,-0.01\n61,0.5\n", "outside 0 to 1"),
        ("age,q\n60,0.01\n61,nan\n", "outside 0 to 1"),
        ("age,q\n60,0.01\n60,0.02\n", "two rates for age 60"),
        ("age,q\n60,0.01\n61,n.a.\n", "line 3: 'n.a.' is not a number"),
        ("age,a,b\n60,0.01,0.1\n61,0.02,0.1\n", "not clear which column"),
        ("age,px\n60,0.99\n61,0.98\n", "not clear which column"),
        ("age,q\n", "it has no rates"),
        (xtbml([(60, 0.01), (61, ""), (62, 0.1)]), "no rate for age 61"),
        (xtbml([(60, 0.01)], last=110), "no rate for age 61"),
        (xtbml([(60, 0.01)], "Projection Scale"), "and not death rates"),
        (xtbml([(60, 0.01)])[:-20], "not valid XML"),
    ],
)
def test_a_bad_table_is_an_error_that_names_its_key(tmp_path, table, problem):
    with pytest.raises(RollcheckError, match=f"assumptions.mortality.retiree.M: t: .*{problem}"):
        own(tmp_path, table)


@pytest.mark.parametrize(
    ("table", "problem"),
    [("999999", "not among the SOA tables"), ('"gone.csv"', "there is no file"), ("3610", "Scale")],
)
def test_a_table_that_is_missing_or_of_another_sort_is_an_error(table, problem):
    with pytest.raises(RollcheckError, match=f"assumptions.mortality.retiree.M: .*{problem}"):
        basis_of(UP84.replace("831", table))


def test_a_load_and_a_setback(tmp_path):
    keys = '{M = "t", F = "t", load = {M = 1.5, F = 0.1}, setback = 1}'
    rates = own(tmp_path, "60,0.1\n61,0.8\n", OWN.replace('"t"', keys)).death_rates[RETIREE]
    assert rates[MAN, 60, 61:64] == pytest.approx([0.15, 1, 1])
    assert rates[WOMAN, 60, 61:64] == pytest.approx([0.11, 0.88, 1])


@pytest.mark.parametrize(
    "scale",
    ["age,2025,2026+\n60,0.1,0.2\n", "age,year,rate\n60,2025,0.1\n60,2026,0.2\n"],
)
def test_improvement_follows_the_cohort_back_and_forward_and_is_level_beyond(tmp_path, scale):
    (tmp_path / "s").write_text(scale)
    text = OWN + 'improvement = {M = "s", F = "s", base_year = 2024}'
    basis = own(tmp_path, "".join(f"{age},0.1\n" for age in range(60, 70)), text)
    expected = [0.1 / 0.9, 0.1, 0.09, 0.072, 0.0576]  # in 2023 to 2027
    assert basis.death_rates[RETIREE, MAN, 65, 63:68] == pytest.approx(expected)


def test_below_its_first_age_the_active_table_serves():
    rates = basis_of(FULL.replace("improvement", "# ")).death_rates[:, MAN, 40]
    assert (rates[RETIREE, 40], rates[RETIREE, 5]) == (0.00066, 0.00036)  # table 3398, at 40 and 18


def test_each_role_takes_its_own_table_from_a_file_of_several():
    text = "[assumptions]\ninterest = 0.05\nmortality = {retiree = 3123, disabled = 3123}"
    assert factor(text, payee_type="disabled") < 0.9 * factor(text)


@pytest.mark.parametrize(
    ("text", "mistake"),
    [
        ("[assumptions]\ninterest = 7", "assumptions.interest: it is a share"),
        ("[assumptions]\ncola = {rat = 0.02}", "assumptions.cola.rat: unknown key. Did you mean"),
        ("[assumptions]\nmortality.retiree = {M = 3400}", "mortality.retiree.F: it is required"),
        ("[[benefits]]\nspouse_percent = 0.5", r"benefits\[1\].spouse_percent: it is a percentage"),
        ("[[benefits]]\nwhere = 'teir = 1'", r"benefits\[1\].where: .*tier"),
        ("[[benefits]]\nwhere = 'service'", r"benefits\[1\].where: it is not a condition"),
        ("[[benefits]]\n[[benefits]]", r"benefits\[2\]: .* never reached"),
        ("[[scenarios]]\nname = 'A'", r"scenarios\[1\]: it changes \[assumptions\]"),
        (UP84 + "[[scenarios]]\nname = 'A'\nintrest = 0", r"scenarios\[1\].intrest: unknown key"),
    ],
)
def test_a_mistake_in_the_keys_is_named(case, text, mistake):
    with pytest.raises(RollcheckError, match=mistake):
        load_plan(case.write(text, retiree=[retiree(1)]).path)


def test_a_sheet_of_notes_is_passed_over_but_a_second_table_is_not(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "Ask the actuary"])
    for row in (["age", "q"], [60, 0.01], [61, 0.02]):
        (book["Rates"] if "Rates" in book else book.create_sheet("Rates")).append(row)
    book.save(tmp_path / "t")
    assert basis_of(OWN, folder=tmp_path).death_rates[RETIREE, MAN, 60, 61] == 0.02
    book.copy_worksheet(book["Rates"])
    book.save(tmp_path / "t")
    with pytest.raises(RollcheckError, match="several of its sheets"):
        basis_of(OWN, folder=tmp_path)
