"""`backtest intraday` and `backtest daily`, and `combine`. None of them opens a database."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from math import isfinite
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import engine
from engine.cli.options import DateOrder, DecimalMark, Encoding, Scheduler, SheetName, Workers, day_option
from engine.cli.screen import print_json, print_table, progress_bar, say
from engine.errors import InputError, count, some


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help)


Prices = Annotated[list[Path], _file("Daily bars: a file or a folder. May be repeated.")]
ActionsFile = Annotated[Path | None, _file("Splits, distributions, renames and delistings.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", file_okay=False, help="Write the tables and the figure here.")]
Calendar = Annotated[str, typer.Option(help="The exchange whose trading days count.")]

_INTRADAY = {"roc": ("ROC", ".2%"), "sharpe": ("Sharpe", ".2f"), "cps": ("cents a share", ".2f")}
_DAILY = {
    "roc": ("ROC", ".2%"),
    "sharpe": ("Sharpe", ".2f"),
    "drawdown": ("drawdown", ".2%"),
    "turnover": ("turnover a day", ".1%"),
    "costs": ("costs a year", ".2%"),
    "gross": ("gross", ".1%"),
    "refused_days": ("days refused", ",.0f"),
}
_STREAMS_SHOWN = 20


def intraday(
    as_json: bool,
    prices: Prices,
    securities: Annotated[Path, _file("Each symbol's sector, industry and sub_industry, as far as known.")],
    end: Annotated[date | None, day_option(help="The last day; by default the last with prices.")] = None,
    days: Annotated[int | None, typer.Option(help="How many trading days; by default all that fit.")] = None,
    actions: ActionsFile = None,
    investment: Annotated[float, typer.Option(help="Dollars long plus short.")] = 20e6,
    universe: Annotated[int, typer.Option(help="How many names, the most liquid first.")] = 2000,
    window: Annotated[int, typer.Option(help="Days behind ADDV and variances, and between renewals.")] = 21,
    cap: Annotated[float, typer.Option(help="The bound on a position, as a share of its ADDV.")] = 0.01,
    calendar: Calendar = "XNYS",
    out: Out = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Run the paper's experiment: overnight reversal, without bounds and with them."""
    with progress_bar("Backtesting") as progress:
        result = engine.backtest_intraday(
            prices,
            securities,
            end=end,
            days=days,
            actions=actions,
            investment=investment,
            universe=universe,
            window=window,
            cap=cap,
            calendar=calendar,
            options=engine.ReadOptions(date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet),
            progress=progress,
        )
    if out:
        result.save(out)
    rows, screened, period = result.results.to_dict("records"), result.screened, _period(result.pnl.index)
    if as_json:
        return print_json({"results": rows, **period, "screened": screened, "warnings": result.warnings})
    say(f"{_spell(period)}, ${investment:,.0f}, no costs.")
    for bounded, title in ((False, "Without bounds"), (True, f"With |H| ≤ {cap:g} ADDV")):
        say()
        _print_figures(title, {row["loadings"]: row for row in rows if row["bounded"] == bounded}, _INTRADAY)
    say(
        f"\nScreened out {count(screened['bad_bars'], 'bad bar')}, and {screened['holiday_bars']:,} dated when the "
        f"exchange was shut.\nA name of the universe sat out {count(screened['missing_bars'], 'time')} for a missing "
        f"bar, and {screened['overnight_jumps']:,} for an overnight move beyond ln 2.\n"
        f"The book was flat on {count(screened['flat_days'], 'day')}."
    )
    return _finish(result.warnings, out)


def daily(
    as_json: bool,
    book: Annotated[Path, typer.Argument(metavar="BOOK.toml", help="The book's settings.")],
    prices: Prices,
    alphas: Annotated[list[Path], _file("Expected returns, by date: a file or a folder. May be repeated.")],
    securities: Annotated[Path | None, _file("Groups and lot sizes.")] = None,
    start: Annotated[date | None, day_option(help="The first run; by default the first that has data.")] = None,
    end: Annotated[date | None, day_option(help="The last run; by default the last that has data.")] = None,
    actions: ActionsFile = None,
    loadings: Annotated[Path | None, _file("Factors that the book names among its styles.")] = None,
    restrictions: Annotated[Path | None, _file("Dated lists of restrictions.")] = None,
    as_of: Annotated[date | None, day_option(help="The date of restrictions or loadings that have none.")] = None,
    fill: Annotated[Literal["open", "close"], typer.Option(help="When orders fill on the next day.")] = "open",
    sweep: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=V1,V2,…", help="Try each value of a setting. Repeat it for a grid."),
    ] = None,
    out: Out = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Run a book after each close, and fill its orders the next day, paying its costs."""
    if not sweep and (scheduler is not None or workers is not None):
        raise InputError("--scheduler and --workers share out the backtests of a sweep. Add --set, or leave them out.")
    options = engine.ReadOptions(as_of=as_of, date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet)
    with progress_bar("Backtesting") as progress:
        shared: dict[str, Any] = {"start": start, "end": end, "fill": fill, "options": options, "progress": progress}
        shared |= {"actions": actions, "loadings": loadings, "restrictions": restrictions}
        if sweep:
            shared |= {"scheduler": scheduler, "workers": workers}
            swept = engine.sweep_daily(book, prices, securities, alphas, _grid(sweep), **shared)
        else:
            result = engine.backtest_daily(book, prices, securities, alphas, **shared)
    if sweep:
        return _show_sweep(swept, out, as_json)
    if out:
        result.save(out)
    summary, period = result.summary, _period(result.daily.index)
    if as_json:
        return print_json(summary | period | {"warnings": result.warnings})
    say(f"{_spell(period)}, ${result.investment:,.0f}, filled at the next {fill}.\n")
    _print_figures("", {book.stem: summary}, _DAILY)
    say(f"\nLimits that bind, as a share of the names: {_binding(summary) or 'none'}.")
    return _finish(result.warnings, out)


def _show_sweep(sweep: "engine.Sweep", out: Path | None, as_json: bool) -> None:
    if out:
        sweep.save(out)
    rows, period = sweep.results.to_dict("index"), _period(sweep.pnl.index)
    errors = sweep.results["error"].dropna().to_dict()
    if as_json:
        results = [{"settings": choice, **row} for choice, row in zip(sweep.settings, rows.values(), strict=True)]
        print_json({"results": results, **period, "warnings": sweep.warnings})
    else:
        say(f"{_spell(period)}.\n")
        _print_figures("Settings", rows, _DAILY)
        say("\nLimits that bind, as a share of the names:")
        for label, row in rows.items():
            say(f"  {label}: {f'failed. {errors[label]}' if label in errors else _binding(row) or 'none'}")
        _finish(sweep.warnings, out)
    raise typer.Exit(1 if len(errors) else 0)


def _grid(settings: list[str]) -> dict[str, list[object]]:
    grid = {}
    for setting in settings:
        key, _, listed = (part.strip() for part in setting.partition("="))
        texts = [text.strip() for text in listed.split(",")]
        if not (key and all(texts)) or key in grid:
            raise InputError(f'--set is "{setting}". Name each setting once, as in --set investment=2e7,2e8.')
        grid[key] = [_value(text) for text in texts]
    return grid


def _value(text: str) -> object:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text.split("+") if "+" in text else {"none": None, "true": True, "false": False}.get(text.lower(), text)


def combine(
    as_json: bool,
    file: Annotated[Path, typer.Argument(help="Returns: date and a column a stream, or date, stream, return.")],
    components: Annotated[int | None, typer.Option(metavar="K", help="Use the first K components only.")] = None,
    max_weight: Annotated[float | None, typer.Option(help="The bound on each weight's size.")] = None,
    facts: Annotated[Path | None, _file("By stream: turnover, capacity, current, cost, other loadings.")] = None,
    current: Annotated[Path | None, _file("Stream, weight: what is held now. --cost counts from it.")] = None,
    turnover_cutoff: Annotated[float | None, typer.Option(help="From here on, turnover is high.")] = None,
    max_high_turnover_weight: Annotated[float | None, typer.Option(help="The bound where turnover is high.")] = None,
    turnover_factor: Annotated[bool, typer.Option("--turnover-factor", help="Be neutral to log turnover.")] = False,
    investment: Annotated[float | None, typer.Option(help="Dollars, against which capacities count.")] = None,
    cost: Annotated[float | None, typer.Option(help="Of a unit of weight traded, in units of return.")] = None,
    as_of: Annotated[date | None, day_option(help="Use the returns up to this day; by default all.")] = None,
    holdings: Annotated[Path | None, _file("Stream, symbol, weight: net the streams into one book.")] = None,
    expected_return: Annotated[float | None, typer.Option(help="What the net book should earn a day.")] = None,
    prices: Annotated[list[Path] | None, _file("Daily bars, to scale the net book's alphas by variance.")] = None,
    actions: ActionsFile = None,
    window: Annotated[int, typer.Option(help="Days behind those variances.")] = 21,
    calendar: Calendar = "XNYS",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR|FILE.csv", help="Write the weights; with --holdings, the alphas.")
    ] = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Weight alpha streams, and net their holdings into alphas for a book."""
    options = engine.ReadOptions(
        date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet, calendar=calendar
    )
    given: dict[str, Any] = {"components": components, "max_weight": max_weight, "investment": investment, "cost": cost}
    given |= {"as_of": as_of, "turnover_cutoff": turnover_cutoff, "max_high_turnover_weight": max_high_turnover_weight}
    given |= {"turnover_factor": turnover_factor, "facts": facts, "current": current, "holdings": holdings}
    given |= {"expected_return": expected_return, "prices": prices or None, "actions": actions, "window": window}
    made = engine.combine_files(file, options=options, **given)
    if out:
        made.save(out)
    result, weights, book = made.result, made.weights, made.book
    if as_json:
        answer = {name: getattr(result, name) for name in ("status", "neutral", "gamma", "gross", "factors")}
        answer |= {"expected_return": made.expected_return, "weights": weights, "warnings": made.warnings}
        if book:
            answer["book"] = {"gross_before": book.gross_before, "gross": book.gross, "crossed": book.crossed}
            answer["alphas"] = made.alphas
        return print_json(answer)
    factors = [str(factor) for factor in result.factors]
    further = [factor for number, factor in enumerate(factors, 1) if factor != f"pc{number}"]
    say(
        f"{result.status.replace('_', ' ').capitalize()}, {'neutral' if result.neutral else 'not neutral'} to "
        f"{some([count(len(factors) - len(further), 'component'), *further])}. {count(len(weights), 'stream')}, "
        f"{weights['at_bound'].sum():,} at a bound; gross {result.gross:.1%}.\n"
    )
    largest = weights.loc[weights["weight"].abs().nlargest(_STREAMS_SHOWN).index].itertuples(index=False)
    rows = ((row.stream, f"{row.weight:+.3%}", "at a bound" if row.at_bound else "") for row in largest)
    print_table(("Largest" if len(weights) > _STREAMS_SHOWN else "Stream", "Weight", ""), rows, right=("Weight",))
    if book:
        say(
            f"\nThe streams hold a gross of {book.gross_before:.1%}. Of that, {book.crossed:.1%} crosses, which "
            f"leaves {book.gross:.1%} in {count(len(book.weights), 'name')}."
        )
    if not out and (book or len(weights) > _STREAMS_SHOWN):
        say(f"\nAdd --out DIR to write every weight{', and the alphas of the net book' if book else ''}.")
    return _finish(made.warnings, out)


def _period(days: Any) -> dict[str, Any]:
    return {"start": days[0].date(), "end": days[-1].date(), "days": len(days)}


def _spell(period: Mapping[str, Any]) -> str:
    return f"{count(period['days'], 'day')} from {period['start']} to {period['end']}"


def _binding(summary: Mapping[Any, Any]) -> str:
    return ", ".join(f"{limit} {share:.2%}" for limit, share in summary["binding"].items())


def _print_figures(title: str, rows: Mapping[Any, Mapping[Any, Any]], figures: Mapping[str, tuple[str, str]]) -> None:
    headings = [heading for heading, _ in figures.values()]
    cells = ([label, *(_figure(row[key], form) for key, (_, form) in figures.items())] for label, row in rows.items())
    print_table([title, *headings], cells, right=headings)


def _figure(value: float | None, form: str) -> str:
    return format(value, form) if value is not None and isfinite(value) else "–"


def _finish(warnings: Iterable[str], out: Path | None) -> None:
    if lines := [*(f"Warning: {warning}" for warning in warnings), *([f"Wrote the results to {out}."] if out else [])]:
        say("\n" + "\n".join(lines))
