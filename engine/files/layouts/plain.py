"""The plain layouts, with the usual other names for their columns."""

from engine.files.layouts.layout import Layout

DATE = "date|as of|as of date|trade date|business date|report date|date/time|timestamp|day"
SYMBOL = "symbol|ticker|ticker symbol|stock symbol|sym"
SHARES = "shares|quantity|qty|share count|number of shares|units"
FILLED = "filled shares|filled qty|filled quantity|fill qty|last qty|executed quantity|exec qty|filled"
STREAM = "stream|stream name|stream id|strategy"
BAR = {"open": "open|open price", "high": "high|high price", "low": "low|low price"}
ADJ_CLOSE = "adj_close|adjusted close|adj close price"
CLOSE = "close|close price|closing price|close/last|px_last"
VOLUME = "volume|vol|px_volume|share volume"
HOLDING = {  # what tells shares of this book from everything else in a statement
    "account": "account|account number|account id|account no|acct|client account id|account name",
    "asset_class": "asset class|asset category|asset type|security type|sec type|instrument type",
    "currency": "currency|ccy|currency primary|local currency",
    "multiplier": "multiplier|mult",
}
POSITION = {
    **HOLDING,
    "date": "date|as of|as of date|position date|business date|report date|date/time|timestamp",
    "side": "side|long/short|l/s|direction|position side|long/short indicator|l/s indicator|l/s ind",
    "detail": "level of detail",
}
TRADES_ONLY = "action|buy/sell|trade price|t. price|transaction type|fill_id|proceeds"

LAYOUTS = (
    Layout(
        "plain",
        "securities",
        needs={"symbol": SYMBOL},
        may_have={
            "name": "name|security name|company name|company|description",
            "sector": "sector|gics sector",
            "industry": "industry|gics industry",
            "sub_industry": "sub_industry|gics sub-industry",
            "lot_size": "lot_size|round lot|round lot size|board lot|lot",
            "aliases": "aliases|alias",
        },
    ),
    Layout(
        "plain",
        "prices",
        needs={"close": CLOSE, "volume": VOLUME},
        may_have={"date": DATE, "symbol": SYMBOL, **BAR, "adj_close": ADJ_CLOSE},
    ),
    Layout(
        "plain",
        "actions",
        needs={"symbol": SYMBOL, "kind": "kind|action|action type|type|event", "value": "value|amount|ratio"},
        may_have={"date": "ex_date|date|effective date"},
    ),
    Layout("plain", "loadings", needs={"symbol": SYMBOL}, may_have={"date": DATE}),
    Layout(
        "plain",
        "alphas",
        needs={"symbol": SYMBOL, "alpha": "alpha|expected return|forecast|signal"},
        may_have={"date": DATE},
    ),
    Layout(
        "plain",
        "positions",
        needs={"symbol": SYMBOL, "shares": f"{SHARES}|shares held|position|net position"},
        may_have={
            **POSITION,
            "is_short": "is short|short flag|short indicator|short",
            "short_shares": "short quantity|short qty|short shares|quantity short",
        },
        unless=f"{TRADES_ONLY}|header",
    ),
    Layout(
        "plain",
        "restrictions",
        needs={"symbol": SYMBOL, "rule": "rule|restriction|restriction type"},
        may_have={"date": f"{DATE}|effective date"},
    ),
    Layout(
        "plain",
        "fills",
        needs={
            "symbol": SYMBOL,
            "side": "side|action|buy/sell|b/s|direction",
            "shares": f"{FILLED}|{SHARES}",
            "price": "fill price|execution price|exec price|last px|price|trade price|avg price|average price",
        },
        may_have={
            "date": "trade date|date|execution date|fill date|date/time|execution time|timestamp|as of",
            "fill_id": "fill_id|exec id|execution id|trade id",
            "order_id": "order_id|order ref|order reference|cl ord id|client order id",
            "fee": "fee|fees",
            "commission": "commission|commissions|comm",
            "replaces": "replaces",
            "status": "exec type|execution type|status|order status|ord status|state",
            **HOLDING,
        },
        unless="header",
    ),
    Layout("long", "streams", needs={"date": DATE, "stream": STREAM, "return": "return|returns|ret"}, may_have={}),
    Layout("wide", "streams", needs={"date": DATE}, may_have={}, unless=STREAM),
    Layout("wide", "streams", needs={"date": ""}, may_have={}, unless=STREAM),  # pandas' unnamed index
    Layout("plain", "stream_holdings", needs={"stream": STREAM, "symbol": SYMBOL, "weight": "weight"}, may_have={}),
    Layout("plain", "stream_facts", needs={"stream": STREAM}, may_have={}),
)
