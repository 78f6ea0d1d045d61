import pytest

from engine import InputError
from engine.portfolio.book import parse_book
from tests.desk import settings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"limits": {"max_weight": 5}}, r"limits.max_weight is 5.*for 5% write 0.05"),
        ({"limits": {"max_trade_addv": 0}}, r"limits.max_trade_addv is 0"),
        ({"limits": {"max_wieght": 0.1}}, r"limits.max_wieght is not a setting; did you mean limits.max_weight"),
        ({"max_weight": 0.1}, r"did you mean limits.max_weight"),
        ({"limits": {"max_weight": True}}, r"limits.max_weight is True"),
        ({"investment": float("nan")}, r"investment is nan"),
        ({"investment": "20m"}, r"investment is '20m'"),
        ({"calendar": "Mars"}, r"calendar is 'Mars'"),
        ({"name": "a\nb"}, r"name is"),
        ({"neutrality": {"groups": "country"}}, r"neutrality.groups.*'sector', 'industry' or 'sub_industry'"),
        ({"neutrality": {"styles": ["prc", "PRC"]}}, r"each style once"),
        ({"limits": 3}, r"must be a section"),
    ],
)
def test_a_wrong_setting_is_named(change, message):
    with pytest.raises(InputError, match=rf"^book.toml: .*{message}"):
        parse_book(settings(**change), "book.toml")


def test_a_missing_limit_is_named():
    with pytest.raises(InputError, match=r"limits\.max_position_addv is missing"):
        parse_book(settings() | {"limits": {"max_weight": 0.1, "max_trade_addv": 0.1}}, "book.toml")
