"""Positions and fills as brokers and fund houses write them."""

from engine.files.layouts import activity, ibkr
from engine.files.layouts.layout import Layout, Skip
from engine.files.layouts.plain import HOLDING, POSITION, TRADES_ONLY

_BONDS = Skip("symbol", r"\d{3}[0-9A-Z]{5}\d", "bonds and others known only by CUSIP")
_FUNDS = Skip("symbol", r"[A-Z]{4}X|.*\*\*", "cash and mutual funds")  # a fifth letter X marks a US mutual fund
_FLEX_CONTROL = "BOF|BOA|BOS|EOS|EOA|EOF|MSG|TRAILER"
_STATEMENT = {**HOLDING, "record": "Header", "detail": "DataDiscriminator"}
_STATEMENT_SKIP = [Skip("record", "Notes?", "notes")]
_STATEMENT_ACCOUNT = r"^Account Information, Data, Account, (.+)"

POSITIONS = (
    Layout(
        "IBKR activity statement",
        "positions",
        needs={"symbol": "Symbol", "shares": "Quantity"},
        may_have={**_STATEMENT, "side": "Long Open Positions|Short Open Positions"},
        marks=["Header", "Open Positions|Long Open Positions|Short Open Positions"],
        skip=_STATEMENT_SKIP,
        several_tables=True,
        account=_STATEMENT_ACCOUNT,
        dated=r"^Statement, Data, Period, (?:.+ - )?(.+)",
    ),
    Layout(
        "IBKR Flex open positions",
        "positions",
        needs={"symbol": "Symbol", "shares": "Quantity|Position"},
        may_have=POSITION,
        marks=[
            "MarkPrice|PositionValue|CostBasisMoney|FifoPnlUnrealized|PercentOfNAV|LevelOfDetail|POST",
            "ClientAccountID|CurrencyPrimary|Conid|ReportDate|LevelOfDetail|FifoPnlUnrealized|POST",
        ],
        unless=f"{TRADES_ONLY}|TradeID|TradeDate|ActionID|Amount",
        several_tables=True,
        control=_FLEX_CONTROL,
    ),
    Layout(
        "Schwab positions",
        "positions",
        needs={"symbol": "Symbol", "shares": "Qty (Quantity)|Quantity"},
        may_have=POSITION,
        marks=["Qty (Quantity)|Mkt Val (Market Value)|Day Change %|% Of Account|Reinvest Dividends?"],
        skip=[Skip("symbol", r"Futures (Cash|Positions).*", "cash and futures"), _BONDS, _FUNDS],
        several_tables=True,
        account=r"^(?:Positions for (?:account )?)?(.+?)(?: as of .*)?$",
        date_order="mdy",
    ),
    Layout(
        "Fidelity positions",
        "positions",
        needs={"symbol": "Symbol", "shares": "Quantity", "account": "Account Number|Account Name/Number"},
        may_have={**POSITION, "account_name": "Account Name", "margin_type": "Type"},
        marks=["Last Price", "Current Value"],
        skip=[_FUNDS, Skip("symbol", "Pending Activity", "pending activity"), _BONDS],
        dated=r"^Date downloaded (.+)",
        date_order="mdy",
        lots=True,
        prepare=activity.sign_fidelity_shorts,
    ),
    Layout(
        "Vanguard holdings",
        "positions",
        needs={"symbol": "Symbol", "shares": "Shares", "account": "Account Number"},
        may_have={**POSITION, "description": "Investment Name"},
        marks=["Investment Name", "Total Value"],
        skip=[
            _FUNDS,
            _BONDS,
            Skip("description", "CASH", "cash"),
            Skip("symbol", "null|", "holdings with no symbol"),
        ],
        several_tables=True,
        lots=True,
    ),
    Layout(
        "iShares holdings",
        "positions",
        needs={"symbol": "Ticker", "shares": "Quantity|Shares", "asset_class": "Asset Class"},
        may_have={**POSITION, "currency": "Market Currency|Currency"},
        marks=["Weight (%)", "Notional Value"],
        skip=[Skip("symbol", "--?", "holdings with no ticker")],
        date_order="mdy",
    ),
    Layout(
        "SPDR holdings",
        "positions",
        needs={"symbol": "Ticker", "shares": "Shares Held"},
        may_have=POSITION,
        marks=["SEDOL", "Identifier"],
        skip=[Skip("symbol", "-|CASH_[A-Z]{3}", "cash"), Skip("symbol", r"\d{7}[A-Z]", "untradeable placeholders")],
    ),
)

FILLS = (
    Layout(
        "FIX execution reports",
        "fills",
        needs={
            "date": "TradeDate (75)",
            "symbol": "Symbol (55)",
            "side": "Side (54)",
            "shares": "LastQty (32)",
            "price": "LastPx (31)",
        },
        may_have={
            "fill_id": "ExecID (17)",
            "order_id": "ClOrdID (11)",
            "fee": "Commission (12)",
            "replaces": "ExecRefID (19)",
            "account": "Account (1)",
            "currency": "Currency (15)",
            "asset_class": "SecurityType (167)",
        },
        marks=["ExecID (17)"],
        decimal=".",
        utc=True,
    ),
    Layout(
        "IBKR activity statement",
        "fills",
        needs={"date": "Date/Time", "symbol": "Symbol", "shares": "Quantity", "price": "T. Price"},
        may_have={**_STATEMENT, "rebate": "Comm/Fee", "codes": "Code"},
        marks=["Header", "Trades"],
        skip=_STATEMENT_SKIP,
        several_tables=True,
        account=_STATEMENT_ACCOUNT,
        prepare=ibkr.statement_trades,
    ),
    Layout(
        "IBKR Flex trades",
        "fills",
        needs={"symbol": "Symbol", "shares": "Quantity", "price": "TradePrice|Price"},
        may_have={
            **HOLDING,
            "detail": "LevelOfDetail",
            "date": "TradeDate|DateTime",
            "side": "Buy/Sell",
            "open_close": "Open/CloseIndicator",
            "codes": "Notes/Codes|Code",
            "event": "TransactionType",
            "trade_id": "TradeID",
            "exec_id": "IBExecID|ExecID",
            "original": "OrigTradeID",
            "order_id": "OrderReference",
            "rebate": "IBCommission|Commission",
        },
        marks=[
            "IBExecID|IBCommission|Buy/Sell",
            "IBExecID|IBCommission|IBOrderID|OrigTradeID|Open/CloseIndicator|ClientAccountID|LevelOfDetail",
        ],
        unless="Side|Action",
        several_tables=True,
        control=_FLEX_CONTROL,
        prepare=ibkr.flex_trades,
    ),
    Layout(
        "Schwab transactions",
        "fills",
        needs={"date": "Date", "symbol": "Symbol", "side": "Action", "shares": "Quantity", "price": "Price"},
        may_have={**HOLDING, "fee": "Fees & Comm", "amount": "Amount"},
        marks=["Fees & Comm"],
        skip=[_BONDS, _FUNDS],
        date_order="mdy",
        newest_first=True,
        prepare=activity.keep_trades,
    ),
    Layout(
        "Fidelity history",
        "fills",
        needs={"date": "Run Date", "symbol": "Symbol", "side": "Action", "shares": "Quantity", "price": "Price ($)"},
        may_have={
            "account": "Account Number|Account",
            "account_name": "Account",
            "currency": "Currency",
            "commission": "Commission ($)",
            "fee": "Fees ($)",
            "amount": "Amount ($)",
        },
        marks=["Run Date"],
        skip=[_BONDS, _FUNDS],
        date_order="mdy",
        newest_first=True,
        prepare=activity.keep_trades,
    ),
)

LAYOUTS = (*POSITIONS, *FILLS)
