"""What the tests of MRCP share."""

from phone import NLSML

DIGITS = "builtin:grammar/digits"
# No timer runs out on a slow machine.
PATIENT = {"No_Input_Timeout": 120_000, "Recognition_Timeout": 120_000}


def srgs(rule, mode="voice"):
    return (
        '<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" root="r" '
        f'mode="{mode}" tag-format="semantics/1.0">'
        f'<rule id="r" scope="public">{rule}</rule></grammar>'
    )


def inline(name):
    return {"Content_Type": "application/srgs+xml", "Content_ID": f"<{name}>"}


def ask(call, grammars=DIGITS, **fields):
    assert call.request("RECOGNIZE", grammars, **{**PATIENT, **fields}).status == "200 IN-PROGRESS"


def meaning(result):
    """The best reading's grammar and its instance's text."""
    best = result.readings()[0]
    return best.get("grammar"), best.findtext("instance", "", NLSML)
