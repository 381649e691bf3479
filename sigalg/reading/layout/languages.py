"""The headings of Chinese, Japanese and Korean exchanges, word for word in English."""

import re

_WORDS = {
    "call": "看涨合约 看涨期权 看涨 认购 買權 コール 콜",
    "put": "看跌合约 看跌期权 看跌 认沽 賣權 プット 풋",
    "type": "认购认沽 看涨看跌 期权类型 合约类型 类型 買賣權",
    "strike": "行权价格 行权价 执行价格 执行价 履約價 権利行使価格 행사가격 행사가",
    "bid": "买价 买一价 买入价 買價 最後最佳買價 買気配 매수호가",
    "ask": "卖价 卖一价 卖出价 賣價 最後最佳賣價 売気配 매도호가",
    "last": "最新价 当前价 收盘价 今收盘 收盤價 終値 종가 현재가",
    "settle": "结算价 今结算 結算價 清算値 清算価格 정산가",
    "iv": "隐含波动率 隐波 隱含波動率 내재변동성",
    "expiry": "到期日期 到期日 期权行权日 行权日 到期月份 限月 만기일",
    "date": "交易日期 交易日 日期 取引日 일자",
    "days": "剩余天数 잔존일수",
    "underlying": "标的 原資産 기초자산",
    "price": "价格 価格 가격",
    "ticker": "契約",
}
_ENGLISH = {word: english for english, words in _WORDS.items() for word in words.split()}
_SCRIPT = "[\u3040-\u9fff\uac00-\ud7a3]"
_WORD = re.compile("|".join([*sorted(_ENGLISH, key=len, reverse=True), _SCRIPT]))
_IN_BOTH = re.compile(r"(?i)\b(?!call|put|[cp]e?[\W_])[a-z]{2}")


def in_english(heading: str) -> str:
    """An unknown character becomes x, so that a call's volume does not pass for its price."""
    if heading.isascii() or _IN_BOTH.search(heading):
        return heading
    return _WORD.sub(lambda word: _ENGLISH.get(word[0], "x"), heading)
