import pytest

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.csv_table import read_table

ROWS = [("en marche", "arrêté", "0.25"), ("arrêté", "en marche", "1.5")]


def transitions(text):
    return read_table(text, "t.csv", ("from", "to", "rate"), ("from", "to"), ("from", "to"))


@pytest.mark.parametrize(
    "text",
    [
        "from,to,rate\nen marche,arrêté,0.25\narrêté,en marche,1.5",
        "from;to;rate\nen marche;arrêté;0,25\narrêté;en marche;1,5\n",
        "from\tto\trate\nen marche\tarrêté\t0,25\narrêté\ten marche\t1,5\n",
        "sep=:\nfrom:to:rate\nen marche:arrêté:0.25\narrêté:en marche:1.5\n",
        '"from","to","rate"\n"en marche","arrêté","0,25"\n"arrêté", "en marche", "1,5"\n',
        "Pump; rate, to,,\n,,\n FROM , To,Rate\nen marche,arrêté,0.25\n\narrêté,en marche,1.5\n,,",
        "Rate\n,from,,to,rate,\n,en marche,,arrêté,0.25,\n,arrêté,,en marche,1.5\n",
        ",from,to,rate\n0,en marche,arrêté,0.25\n1,arrêté,en marche,1.5\n",
        "from,to,rate\nen\u00a0marche\u00a0,arre\u0302te\u0301,25%\narrêté,en marche,1.5\n",
        "# from,to,rate\nen marche,arrêté,0.25\narrêté,en marche,1.5",
    ],
)
def test_spreadsheet_forms_give_the_clean_table(text):
    table = transitions(text)
    assert table.columns == ("from", "to", "rate")
    assert table.rows == ROWS


def test_rows_remember_their_lines():
    assert transitions('"A title\nin two lines"\nfrom,to\n\na,b\nb,a\n').lines == [5, 6]


@pytest.mark.parametrize(
    ("cell", "meaning"),
    [
        ("1,5E-03", "1.5E-03"),
        ("1,234", "1.234"),
        ("1.234,5", "1234.5"),
        ("1\u202f234,5", "1234.5"),
        ("1.000.000", "1000000"),
        ("\u22120,5", "-0.5"),
        ("12,5 %", "0.125"),
        ("2,5-", "-2.5"),
        ("１２", "12"),
        ("2,5 * (mu + 0,5)", "2.5 * (mu + 0.5)"),
        ("exponential(0,5)", "exponential(0.5)"),
        ('"weibull(1,5; 10)"', "weibull(1.5, 10)"),
        ("weibull(1,5; 10)", "weibull(1.5, 10)"),
        ("weibull(1,5, 10)", "weibull(1.5, 10)"),
        ("weibull(2,10)", "weibull(2,10)"),
        ("min(x1,2)", "min(x1,2)"),
        ("mixture(0,5; exponential(1,5); 0,5; erlang(2; 1))", None),
        ('empirical("1,5.csv")', 'empirical("1,5.csv")'),
    ],
)
def test_decimal_commas(cell, meaning):
    meaning = meaning or "mixture(0.5, exponential(1.5), 0.5, erlang(2, 1))"
    assert transitions(f"from;to;rate\n2,1;b;{cell}\nb;a;0,5\n").rows[0] == ("2,1", "b", meaning)


def test_commas_between_arguments_stay_in_a_comma_separated_file():
    table = transitions('from,to,rate\na,b,"hypoexponential(1,5)"\nb,a,min(1, max(2,3))\n')
    assert [row[2] for row in table.rows] == ["hypoexponential(1,5)", "min(1, max(2, 3))"]


def test_one_column_may_have_decimal_commas():
    assert read_table("Mu\n0,5\n1,25\n", "t", ["mu"], []).rows == [("0.5",), ("1.25",)]


def test_names_that_differ_only_in_case_stay_apart():
    table = read_table("n,N,Repair Rate, Cost \n1,2,3,4", "t", ["N", "n", "repair_rate"], [])
    assert table.columns == ("n", "N", "repair_rate", "Cost")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('from,to,rate\na,b,"1,234"', "line 2, column 'rate': '1,234' is ambiguous. Write 1234"),
        ("from;to;rate\na;b;0,5\nb;a;1.234", "line 3, column 'rate': '1.234' is ambiguous"),
        ("from;to;rate\na;b;hypoexponential(1,5)", "line 2.*semicolons"),
        ("from;to;rate\na;b;weibull(1,5,10)", "line 2.*semicolons"),
        ("from,to,rate\na,b,0,25", "line 2.*more cells.*decimal points"),
        ("from,to,rate,\na,b,0,25", "line 2: '25' is in column 4, which has no header"),
        ('from,to,rate\na,"b,1\nb,a,2', "line 2.*quotation mark"),
        ("from,to,To\na,b,c", "two columns are named 'to'"),
        ("source,to,rate\na,b,1", "no column 'from' among: source, to, rate"),
        ("from;to;rate\na;b;12.000", "Write 12000 for thousands"),
        ("from,to,rate\na,b,(2.5)", "Write -2.5 for a negative number"),
        ("from,to,rate\na,b,1\nb,a,2\nTotal,,3", "line 4: this row totals"),
        ("\n \n", "empty"),
    ],
)
def test_doubtful_tables_are_refused(text, message):
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        transitions(text)
