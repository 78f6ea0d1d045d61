"""Commands for the database, books, files and positions."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

import engine
from engine.cli.options import Account, BookName, DateOrder, DecimalMark, Encoding, SheetName, day_option
from engine.cli.screen import print_json, print_table, progress_bar, say
from engine.errors import count

_FileDate = Annotated[date | None, day_option(help="The date, where the file has none.")]


def upgrade(db: str, as_json: bool) -> None:
    """Create the schema, or migrate it. No other command creates a database."""
    revision = engine.upgrade_database(db)
    print_json({"revision": revision}) if as_json else say(f"The database is at schema {revision}.")


def backup(file: Annotated[Path, typer.Argument(help="A new file.")], db: str, as_json: bool) -> None:
    """Make a consistent copy of a live SQLite database."""
    engine.backup_database(db, file)
    print_json({"file": file}) if as_json else say(f"Backed up to {file}.")


def book_apply(file: Annotated[Path, typer.Argument(metavar="BOOK.toml")], db: str, user: str, as_json: bool) -> None:
    """Store a new version of a book's settings."""
    book = engine.apply_book(db, file, user=user)
    print_json(book) if as_json else say(f"Book {book.name} is at version {book.version}.")


def book_list(db: str, as_json: bool) -> None:
    """List the books."""
    books = engine.list_books(db)
    if as_json:
        return print_json({"books": books})
    rows = (
        (book.name, book.version, f"${book.settings['investment']:,.0f}", book.settings["calendar"]) for book in books
    )
    return print_table(("Book", "Version", "Investment", "Calendar"), rows, right=("Version", "Investment"))


def book_show(name: str, db: str, as_json: bool) -> None:
    """Print a book's settings as TOML, defaults included."""
    from json import dumps

    book = engine.show_book(db, name)
    if as_json:
        return print_json(book)
    sections = {"": {key: value for key, value in book.settings.items() if not isinstance(value, dict)}}
    sections |= {f"\n[{key}]\n": value for key, value in book.settings.items() if isinstance(value, dict)}
    say(f"# version {book.version}")
    for heading, values in sections.items():
        lines = (f"{key} = {dumps(value, ensure_ascii=False)}" for key, value in values.items() if value is not None)
        say(heading + "\n".join(lines))
    return None


def load(
    kind: Annotated[
        str, typer.Argument(help="securities, prices, actions, loadings; or alphas, positions, restrictions, fills.")
    ],
    files: Annotated[list[Path], typer.Argument(help="CSV, Parquet, Excel or FIX files, or folders of them.")],
    db: str,
    user: str,
    as_json: bool,
    book: Annotated[str | None, typer.Option(help="The book, for alphas, positions, restrictions and fills.")] = None,
    as_of: _FileDate = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how the files read, and store nothing.")] = False,
    symbol: Annotated[str | None, typer.Option(help="The symbol, where a price file names none.")] = None,
    account: Account = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Load files, all or nothing. The same rows again change nothing."""
    options = engine.ReadOptions(None, symbol, account, date_order, decimal, encoding, sheet)
    with progress_bar(f"Loading {kind}") as progress:
        loaded = engine.load(
            db, kind, files, book=book, as_of=as_of, options=options, dry_run=dry_run, user=user, progress=progress
        )
    first = loaded.first_rows
    first = first.assign(date=first["date"].dt.date) if "date" in first else first
    if as_json:
        shown = {name: value for name, value in vars(loaded).items() if name != "first_rows"}
        return print_json(shown | {"first_rows": first} if dry_run else shown)
    if dry_run:
        for name, layout in list(loaded.layouts.items())[:10]:
            say(f"{name}: {layout} layout")
        rows = first.astype(object).where(first.notna(), None).itertuples(index=False, name=None)
        cells = ([f"{cell:.15g}" if isinstance(cell, float) else cell for cell in row] for row in rows)
        print_table(list(first.columns), cells, right=list(first.select_dtypes("number").columns))
    outcome = "would be stored; nothing was" if dry_run else "stored as new or changed"
    say(f"Read {count(loaded.rows, 'row')} of {kind}: {loaded.stored:,} {outcome}.")
    return _warn(loaded.warnings)


def positions(
    book: BookName,
    db: str,
    as_json: bool,
    as_of: Annotated[date | None, day_option(help="After this day's close; by default, the last with data.")] = None,
    known_at: Annotated[str | None, typer.Option(metavar="TIME", help="As known then (ISO 8601; UTC).")] = None,
) -> None:
    """Show a book's holdings on a date."""
    held = engine.positions(db, book, as_of, known_at=known_at)
    if as_json:
        rows = [{"symbol": symbol, "shares": shares} for symbol, shares in held.shares.items()]
        return print_json({"book": held.book, "as_of": held.as_of, "positions": rows})
    say(f"{book} holds {count(len(held.shares), 'name')}{f' after the close of {held.as_of}' if held.as_of else ''}.")
    if held.shares:
        print_table(("Symbol", "Shares"), ((name, f"{n:,}") for name, n in held.shares.items()), right=("Shares",))
    return None


def reconcile(
    file: Annotated[Path, typer.Argument(help="The broker's positions.")],
    book: BookName,
    db: str,
    user: str,
    as_json: bool,
    as_of: _FileDate = None,
    accept: Annotated[bool, typer.Option("--accept", help="Take the broker's figures as the positions.")] = False,
    reason: Annotated[str | None, typer.Option(help="Why they are accepted.")] = None,
    account: Account = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Compare the broker's positions with ours. A break exits with 1, and freezes its name."""
    options = engine.ReadOptions(None, None, account, date_order, decimal, encoding, sheet)
    result = engine.reconcile(
        db, file, book=book, as_of=as_of, accept=accept, reason=reason, options=options, user=user
    )
    if as_json:
        print_json(result)
    elif result.breaks:
        rows = ((each.symbol, f"{each.ours:,}", f"{each.theirs:,}") for each in result.breaks)
        print_table(("Symbol", "Ours", "Theirs"), rows, right=("Ours", "Theirs"))
        remedy = "Those names are frozen. Load what is missing and reconcile again, or use --accept --reason."
        say(f"{count(len(result.breaks), 'break')} on {result.as_of}. {'Accepted.' if result.accepted else remedy}")
    else:
        say(f"{book} agrees with the broker on {result.as_of}.")
    _warn(() if as_json else result.warnings)
    raise typer.Exit(1 if result.open_breaks else 0)


def _warn(warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")
