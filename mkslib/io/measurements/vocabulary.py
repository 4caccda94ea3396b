"""What testing machines call their channels and a specimen's dimensions, in their main languages.

Each entry is a pattern for a name's words, in lower case, with or without their accents.
"""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache

from mkslib.io.tables import words

_WORDS = {
    "stress": r"stress|spannung|contrainte|esfuerzo|^tensi[oó]n(?! (strain|ext|disp))|tensione"
    r"|sforzo|tensão|spanning|spänning|naprężeni|napětí|gerilme|напряжени|応力|应力|應力|응력",
    "force": r"force|\bload|kraft|\blast\b|\bcharge\b|\beffort|fuerza|carga|forza|carico|força"
    r"|kracht|belast|\bsiła|\bsíla|obciążeni|zatížení|kuvvet|\byük\b|\bсила|нагрузк|усили|試験力"
    r"|荷重|载荷|載荷|负荷|試驗力|(?<![应應応])力|하중|힘",
    "strain": r"strain|dehnung|stauchung|d[eé]form|verformung|\brek\b|töjning|odkształceni|gerinim"
    r"|деформаци|ひずみ|歪|应变|應變|变形|變形|변형",
    "extensometer": r"extensom|estensim|ekstensom|\bext(en)?\b|strain (\d|ga)|\bclip|video"
    r"|standard travel|standardweg|course standard|corsa standard|(carrera|recorrido) est|feindehn"
    r"|aufnehmer|\blvdt|\bdic\b|экстензом|тензом|伸び計|引伸计|引伸計|신율계",
    "extension": r"extensi[oó]n|elongation|verlängerung|längenänderung|allongement|alargamiento"
    r"|allungamento|estensione|alongamento|extensão|verlenging|förlängning|wydłużeni|prodloužení"
    r"|uzama|удлинени|伸び|伸长|伸長|연신",
    "crosshead": r"cross ?head|travers|travessa|trawers|cruceta|stroke|\bdisp|position|travel"
    r"|actuator|piston|grip|weg\b|\bhub\b|verschiebung|déplacement|\bcourse|desplazamiento|carrera"
    r"|recorrido|posición|\bcorsa|spostamento|posizione|deslocamento|posição|verplaatsing|\bdroga"
    r"|\b(d[eé]pl|despl|spost|desloc|versch|trav|pos|x ?head)\b"
    r"|przemieszczeni|\bdráha|posun|перемещени|\bход\b|траверс|ストローク|変位|位移|行程|변위|스트로크",
    # Symbols count only where no column has a word.
    "load symbol": r"^(sig\w*|s|σ\w?|f|p)\b|\bsigma\b",
    "strain symbol": r"\b(eps\w*|e|ε\w?|peeq|δ ?l|dl|delta l)\b",
    "other channel": r"rate\b|speed|geschw|vitesse|veloci|速度|transv|lateral|radial|\bquer|width"
    r"|breiten|largeur|poisson|command|set ?point|\bsoll|consigne|\berror|energy|modul|\bat\b"
    r"|\bbei\b|幅|横向",
    "time": r"time|zeit|temps|tiempo|tempo|tijd|\btid\b|\bczas|\bčas|время|時間|时间|시간",
    "specimen": r"^(specimen|sample|probe|éprouvette|probeta|provino|curve|volume|index)"
    r"( (id|no|nr|number|name|label))?$",
    "engineering": r"\b(eng|engg|engineering|nominal\w?|nom|technische|conventionnelle)\b"
    r"|公称|工程",
    "true": r"\b(true|log|logarithmic|wahre|vraie|verdader\w|vera|rzeczywiste)\b|истинн|真",
    "plastic": r"\b(plastic\w?|pl|peeq|plastische|plastique)\b|塑性",
    "compression": r"compres|druck|stauch|сжати|圧縮|压缩",
    # What a header says of the test and of the specimen's shape.
    "compression test": r"\bcompres(sion|sive|ion|sione|sao)\b|(druck|stauch)(versuch|prüf)|^druck$"
    r"|сжати|圧縮|压缩|압축",
    "tension test": r"\btensi(le|on)\b|\bzug|tra[cz]+t?ion|tração|растяжени|引張|拉伸|인장",
    "flat": r"rectang|rechteck|rettang|^(flat|plate|flach\w*|plat)$",
    "round": r"^(round|rod|circular|cylind\w*|rund\w*|zylind\w*|rond\w?|circulaire)$",
    "tube": r"^(tub(e|ular|o|ulaire)|pipe|rohr\w*)$",
    # A column that qualifies a plainer one, such as an end of its interval or a phase's part.
    "qualified": r"\b(low|high|lower|upper|phase|soft|hard|[xyz]{2})\b",
    "outer": r"outer|outside|extern|außen|extérieur|exterior|esterno|外径|^o ?d\b",
    "inner": r"inner|inside|intern|innen|intérieur|interior|内径|^i d\b",
    "wall": r"wall|wand|paroi|pared|parete|壁厚|肉厚",
    "area": r"\barea\b|cross section|querschnitt|fläche|\b(section|aire|sección|sezione|seção)\b"
    r"|^[as] ?[0o]\b(?= .*2)|\bs ?[0o]\b|przekr[oó]j|průřez|площадь|面積|面积|단면적",
    "width": r"width|breite|largeur|\banch|larghezza|largura|breedte|szerokość|šířka|ширина"
    r"|幅|宽|寬|폭|^b ?[0o]\b",
    "thickness": r"thick|dicke|épaisseur|espesor|spessore|espessura|dikte|grubość|tloušťka|толщина"
    r"|厚|두께|^a ?[0o]\b",
    "diameter": r"[外内]径|^o ?d\b"
    r"|diam[eè]t|durchmesser|średnica|průměr|диаметр|直径|直徑|직경|^d ?[0o]\b",
    "gauge length": r"\bga[u]?ge ?l|messlänge|\bl ?[0oe]\b|longueur (de (mesure|base|réf)|initiale)"
    r"|base de mesure|longitud (calibrada|de (medida|referencia)|inicial)|tratto utile|meetlengte"
    r"|lunghezza (di (misura|rif)|iniziale|utile)|comprimento (útil|inicial|de medi)|pomiarow"
    r"|extensometer length|prüflänge|měřená délka|расчетная длина|標点|ゲージ長|标距|標距|표점",
    "parallel length": r"parallel|versuchslänge|einspannlänge|\bl ?c\b|grip (sep|dist|to)|平行"
    r"|longueur calibrée|entre (les )?mors|つかみ具間",
    "length": r"^((specimen|sample|original|initial|dimension|properties) )*(length|(proben)?länge"
    r"|longueur|longitud|lunghezza|comprimento|lengte|długość|délka|длина|長さ|长度)\b",
    "other dimension": r"final|after|\bnach\b|après|bruch|break|fractur|ruptur|reduc|change"
    r"|änderung|total|overall|gesamt|under|speed|rate\b"
    r"|破断|断后",
}


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFD", text.replace("ß", "ss").replace("ł", "l"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_PATTERNS = {meaning: re.compile(_unaccented(pattern)) for meaning, pattern in _WORDS.items()}


def plain(name: str) -> str:
    """A name's words without case, accents or punctuation."""
    return _unaccented(" ".join(words(name)))


@lru_cache(4096)
def meanings(name: str) -> frozenset[str]:
    """The entries that a name matches.

    >>> sorted(meanings("Wahre Spannung"))
    ['stress', 'true']
    """
    text = plain(name[:200])
    # German is also typed with ae, oe and ue.
    spellings = {text, re.sub(r"(?<=[aou])e", "", text)} if re.search(r"[^\d\se]|^e", text) else ()
    return frozenset(m for m, pattern in _PATTERNS.items() if any(map(pattern.search, spellings)))
