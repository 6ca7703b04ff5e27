"""What a column's name suggests. Each is a tuple of patterns for `named`, likeliest first."""

_PERSON = r"subject|subj|patient|pat|pt|participant[e]?|person|proband|paciente|paziente|sujet[o]?|teilnehmer|пациент"
NUMBER = r"id|no|nr|num|number|code|nummer|numero"
SUBJECT = (
    "usubjid",
    rf"({_PERSON})({NUMBER})?|({NUMBER})({_PERSON})",
    "(p|s|record)?id",
    "(患者|受试者)?编号",
    ".+(subject|patient|participant)id",
)
VISIT = (
    "avisit",
    "(visit[ea]?|vis)(name|id|label)?|redcapeventname|eventname|визит|访视",
    "a?visit(n|no|num|number)",
    "(week|wk|month|day|year)s?|woche|monat|semana|semaine",
    "time(point)?|(mess)?zeit(punkt)?|tiempo|temps",
    "occasion|period|wave|session|assessment",
)
SURE_ARM = (
    "trtp",
    "trt01p",
    "(treatment|study|trial|rand|randomi[sz]ed)?arms?(cd)?",
    "(treatment|treat|trt|tx)(group|grp)?",
    "trta|trt01a|allocat(ion|ed)(group|arm|to|treatment)?|(assigned|planned)(group|arm|treatment)"
    "|rand(o|om|omi[sz](ed|ation))?(group|grp|allocation|treatment|to)|randomi[sz]ation",
    "(study|intervention)?(group|grp)|gruppe|grupo|groupe|gruppo|groep|bras|brazo|behandlung|tratamiento|traitement"
    "|trattamento|группа|组别|分组",
    "redcaparm",
)
RANDOMISED = ("trtp|trt01p", ".*(rand|alloc|assign|planned|itt).*")
# These may as well name an illness or another medicine.
POSSIBLE_ARM = ("therapy|intervention|condition", "txdrug|drug|dose|diet|rx")
ARM = (*SURE_ARM, *POSSIBLE_ARM)
# And these any other grouping.
GROUPING = (
    "sheet|heading",
    "(grupo|groupe|gruppo|gruppe|group|treatment|rand).+|(?!age|alter|.*access).+(gruppe|group|groep)",
)
BASELINE = r"base(line)?(val|value|score)?|basval|bl|pre|pretest"
OUTCOME = ("aval", "outcome|response")
REASON = ("dcsreas|dcreascd", "dcdecod", ".*reason.*")
COUNT = ("count|freq|frequency",)
UNNAMED = (r"column\d+|unnamed\d+",)
NOT_AN_OUTCOME = (*VISIT, *UNNAMED, r".*(days?|date|dy)|adt|row|index|obs")
MOST_STATES = 12  # A column with more labels than this holds neither grades nor statuses.
DEMOGRAPHIC = ("age.*|alter|edad|eta|idade|leeftijd|sex[eo]?|gender|geschlecht|race|ethnic.*|возраст|пол|年龄|性别",)
