"""The words of log lines and posts, without their numbers, ids and markup."""

import random
import uuid

import pyarrow as pa
import pytest

from rollsieve.tables.decode.words import plain_words

CASES = {
    "WARN [worker-2] shop.Pay: card gateway slow, attempt 2": "warn worker shop.pay card gateway slow attempt",
    "Receiving block blk_-5646 src: /10.251.71.97:60870 size=67108864": "receiving block blk src size",
    "R02-M1-NB-C:J12-U11 parity error in attempt_1445_m_07": "parity error attempt",
    "4/13/24, 1:10\u202fPM - Ana: PM speaks at 09:00 a.m. CEST, 08:00 UTC": "ana pm speaks",
    "took 40ms (1.5e3 rows, 12%) at 0xDEADBEEF, mask ffffffff": "took rows mask",
    "job 550e8400-abcd-41d4-afab-446655440000 on aa:bb:0c:dd:ee:ff and fe80::abcd:1ff:face": "job",
    '"GET /api/v2/orders/981?coupon=spring&page=3 HTTP/1.1" 404': "get /api/orders http",
    r"cannot open C:\Users\tmp42\report.docx.": r"cannot open c:\users\report.docx",
    "login from host-12.example.org at Fri Jun 17 07:07:00 2005": "login example.org",
    "see https://example.org/a?b=c, www.example.com or ana@example.net": "see",
    '<p class="lead big" hidden>Caf&eacute; isn&#39;t <a href=/x>open</a><br/></p>': "café isn't open",
    "<h1>Rain</h1><script>var a = 1;</script><style>p {}</style><!-- note -->&nbsp;today": "rain today",
    "&lt;p&gt;escaped &amp; quoted&lt;/p&gt;": "escaped quoted",
    "failed: <no such user>, since x < y": "failed no such user since x y",
    "\x1b[1;31mERROR\x1b[0m disk full": "error disk full",
    "#Rain and/or snow, @Ana: C++ rocks": "#rain snow @ana c++ rocks",
    "Größe 12 überschritten für Datei7": "grösse überschritten für",
    "Ошибка ٤٢: диск №7 заполнен": "ошибка диск заполнен",
    "磁盘3已满": "磁盘 已满",
    "डिस्क भर गई \uff15\uff10": "डिस्क भर गई",
    "12:00:01 | 404 | --": "",
    "": "",
}


@pytest.mark.parametrize("text", CASES)
def test_the_words_of_a_text(text):
    assert plain_words(pa.array([text])).to_pylist() == [CASES[text].split()]


def test_lines_that_differ_only_in_ids_have_the_same_words():
    chance = random.Random(0)

    def line():
        id, mac = uuid.UUID(int=chance.getrandbits(128)), chance.randbytes(6).hex(":")
        return f"request {id} from {mac} wrote /data/{id}/part-{chance.randrange(99)}.log, commit {id.hex[:12]}"

    found = plain_words(pa.array([line() for _ in range(3000)])).to_pylist()
    assert set(map(tuple, found)) == {("request", "wrote", "/data", "commit")}


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()], ids=str)
def test_no_row_bears_on_another(kind):
    chance = random.Random(0)
    pieces = [*" ".join(CASES).split(), "<", ">", "&", "&#", "\x1b", "\x1b[", "<!--", "-->", "\n", " ", " "]
    texts = [None, *("".join(chance.choices(pieces, k=chance.randrange(6))) for _ in range(200)), None]
    column = pa.array(texts, kind)
    alone = [plain_words(column[row : row + 1]).to_pylist()[0] for row in range(len(texts))]
    assert plain_words(column).to_pylist() == alone
    assert alone[0] == plain_words(column[:0]).to_pylist() == []
    assert not any(character.isdigit() for words in alone for word in words for character in word)
