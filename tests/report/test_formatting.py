"""Code in messages, digits in neighbouring rows, and tables as plain text."""

import pytest

from qbipw.report.code_spans import with_code
from qbipw.report.exhibits import Table
from qbipw.report.formatting import Precision, aligned_by
from qbipw.report.plain_text import table_lines


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Use `a<b` (`c`).", "Use <code>a&lt;b</code> (<code>c</code>)."),
        ("A's `k`, units' `m`", "A&#39;s <code>k</code>, units&#39; <code>m</code>"),
        ("'<b> `x` y' or `pool`", "&#39;&lt;b&gt; `x` y&#39; or <code>pool</code>"),
        ("O`Neil: use `k`", "O`Neil: use <code>k</code>"),
        (
            "write under `models`: m: {formula: '`a b` + I(c<1)'}",
            'write under <code>models</code>: <code class="line">m: {formula: &#39;`a b` + '
            "I(c&lt;1)&#39;}</code>",
        ),
    ],
)
def test_config_keys_become_code_and_users_text_stays_as_it_is(text, shown):
    assert with_code(text) == shown


def test_comparable_figures_share_their_digits_unless_one_would_vanish():
    own = [Precision.of(15, error, False) for error in (0.296, 0.308, 0.31, 0.4, 0.0004, 40)]
    shown = [show(14.77712) for show in aligned_by("aaaaab", own)]
    assert shown == [*["14.78"] * 4, "14.7771", "10"]


def test_a_table_as_text():
    table = Table("", ["Name", "Standard error", "Note"])
    table.heading("Mean")
    table.add("東京", "0.3", "")
    table.add("a\nb\x1b", "12.0", "")
    table.heading("Cut off")
    table.add("c", "1", "thin")
    assert table_lines(table, 4) == [
        "           Standard",
        "  Name        error",
        "Mean",
        "  東京          0.3",
        "  a b\\x1b      12.0",
    ]
