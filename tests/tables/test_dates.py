import pytest

from pricegrid.dates import period_named


@pytest.mark.parametrize(
    ("names", "first", "last"),
    [
        ("2026-03|202603|03/2026|Mar-26|MAR26|March 2026|Mär-26|mrt-26|M03-26|2026M03", "2026-03-01", "2026-03-31"),
        ("Q1-26|1Q26|Q126|Q1'26|2026-Q1|Qtr 1 2026|Jan-Mar 26|Jan26 – Mar26", "2026-01-01", "2026-03-31"),
        ("2026|Cal-26|CY26|YR-26|Y-26|Cal 2026|Q1-Q4 26", "2026-01-01", "2026-12-31"),
        ("Wk02-26|W2 2026|KW 02/26|2026-W02|Week 2 26", "2026-01-05", "2026-01-11"),
        ("WkEnd 02-26|WE02-26", "2026-01-10", "2026-01-11"),
        ("Win-25|Winter 25/26|Winter 2025-26|Oct-Mar 26|Oct-25 to Mar-26", "2025-10-01", "2026-03-31"),
        ("Sum-26|Summer 2026|Q2-Q3 26", "2026-04-01", "2026-09-30"),
        ("H2-26|2H26", "2026-07-01", "2026-12-31"),
        ("Cal 26-28|Cal26-Cal28", "2026-01-01", "2028-12-31"),
    ],
)
def test_a_delivery_period_is_known_however_it_is_spelt(names, first, last):
    for name in names.split("|"):
        assert [*map(str, period_named(name))] == [first, last], name


@pytest.mark.parametrize("name", ["Jan", "Q5-26", "Wk54-26", "Win 25/27", "Mar26-Jan26", "Q1/Q2 26", "0000", "M26"])
def test_what_is_no_one_period_has_no_days(name):
    assert period_named(name) is None
