"""The page of --html and of write_html."""

import base64
import json
import re
import shlex
import shutil
import warnings
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from browser import CHROMIUM, browsing
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._cli import answers
from lstsojourn._core.errors import warn_outside
from lstsojourn._core.table import Table, printable
from lstsojourn._pages import pictures
from lstsojourn._pages.layout import in_html
from lstsojourn._pages.markup import table_in_html
from lstsojourn._pages.page import Headline, Page, Recipe, Section, Tone

EXAMPLES = ROOT / "examples"
HOSTILE = "<script>alert(1)</script> $x^$ & 'a' \"b\" 検索"
# With a rate of 1 and a service rate of 2, the sojourn time is exponential with mean 1, and its p99 is ln 100 = 4.605.
MM1 = ("--rates", "1", "--mu", "2")
SHORT = ("--method", "simulate", "--budget", "20000")


class Read(HTMLParser):
    """A page's tags with their attributes, and the text in each kind of tag."""

    def __init__(self, content):
        super().__init__()
        self.tags = []
        self.texts = {}
        self.inside = None
        self.feed(content.read_text(encoding="utf-8") if isinstance(content, Path) else content)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag != "a":
            self.inside = self.texts.setdefault(tag, [])
            self.inside.append("")

    def handle_endtag(self, tag):
        if tag != "a":
            self.inside = None

    def handle_data(self, data):
        if self.inside is not None:
            self.inside[-1] += data

    @property
    def sentence(self):
        return self.texts["h1"][0]

    @property
    def cautions(self):
        return " ".join(self.texts.get("li", []))

    @property
    def words_in_pictures(self):
        files = [base64.b64decode(found["src"].partition(",")[2]) for tag, found in self.tags if tag == "img"]
        return [" ".join(" ".join(ElementTree.fromstring(svg).itertext()).split()) for svg in files]

    def saved_model(self):
        (address,) = (found["href"] for _, found in self.tags if "download" in found)
        Path("model.toml").write_bytes(base64.b64decode(address.partition(",")[2]))
        return ls.load("model.toml")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    """Most of a page's time goes into its pictures."""
    monkeypatch.setattr(pictures, "_drawn", lambda _: pictures.Drawn([], []))


@pytest.fixture
def page(run):
    def write(*arguments):
        run(*arguments, "--html", "page.html")
        return Read(Path("page.html"))

    return write


def two_classes(first="voice", second="data", rate=0.5):
    service = ls.Exponential(mean=0.5)
    return ls.PriorityQueue([ls.JobClass(1, service, name=first), ls.JobClass(rate, service, name=second)])


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("command", "sentence"),
    [
        ("report", "No target is set; 99% of the jobs are done within about 4.61 s."),
        ("report --rates 3", "No target is set, and the line grows without end."),
        ("report --capacity 1", "No target is set; 99% of the served jobs are done within about 2.3 s, and 33% of all"),
        ("check --sla p99<=4.7", "Today's one server meets the target."),
        ("check --sla p99<=4.6", "Today's one server misses the target."),
        ("check --sla p99<=4.6 --sla mean<=2", "Today's one server misses 1 of the 2 targets."),
        ("check --rates 1,2 --sla 1:p99<=5", "Today's one server meets the target, but the line of class 2 grows"),
        ("plan --sla p99<=4.7", "You need 1 server, as you have today, to meet the target."),
        ("plan --sla p99<=4.6", "You need 2 servers; today's one server misses the target."),
        ("plan --sla p99<=4.6 --servers 5", "You need 2 servers; today's 5 meet the target."),
        ("plan --sla p99<=3 --rates 3", "You need 3 servers; today's one server misses the target, and today the line"),
        ("plan --sla p99<=1 --find servers", "No change of the servers alone meets the targets; today's one server"),
        ("plan --sla mean<=2.1 --find load", "The arrival rates can grow by 52%; today's one server meets the target."),
        ("plan --sla mean<=0.45 --find speed", "The servers must be 62% faster; today's one server misses the target."),
        ("plan --rates 0.5,0.5 --costs 1,3", "The cheapest order that was found is 2, then 1."),
        ("plan --loads 0.5,0.9", "The p99 is about 4.61 s at a load of 0.5, and about 23 s at a load of 0.9."),
        ("plan --loads 1.5 --capacity 1", "The p99, among the served jobs, is about 2.3 s at a load of 1.5."),
        ("plan --loads 1.5", "The p99 is without limit at a load of 1.5."),
        ("compare --disciplines fcfs,lcfs", "Of the 2 disciplines compared, fcfs has the lowest p99, about 4.61 s."),
        ("compare --disciplines fcfs,preemptive", "Of the 2 disciplines compared, fcfs and preemptive share the"),
        ("compare --disciplines fcfs,lcfs --rates 3", "Of the 2 disciplines compared, none gives a finite"),
    ],
)
def test_the_sentence_is_true_of_an_exponential_queue(page, command, sentence):
    name, *flags = command.split()
    assert page(name, *MM1, *flags).sentence.startswith(sentence)


@pytest.mark.usefixtures("undrawn")
def test_a_plan_offers_aging_beside_a_server(page):
    assert page("plan", EXAMPLES / "triage.toml").sentence == (
        "You need 2 servers, or priorities that grow with the wait (aging); today's one server misses the target for "
        "routine."
    )


@pytest.mark.usefixtures("undrawn")
def test_what_a_simulation_cannot_decide_is_not_stated(page):
    close = (*MM1, "--sla", "p99 <= 4.605", *SHORT)
    assert page("check", *close).sentence.startswith("It is too close to call whether today's one server meets")
    assert page("plan", *close, "--find", "servers").sentence.startswith("Plan on 2 servers, though as few as 1 may do")
    assert "too close to call" in page("compare", *MM1, "--disciplines", "fcfs,preemptive", *SHORT).sentence
    shaky = page("report", "--rates", "0.999", "--mu", "1", *SHORT)
    assert shaky.sentence.endswith("some simulated figures cannot be relied on.")
    assert shaky.cautions


@pytest.mark.usefixtures("undrawn")
def test_a_collapse_is_in_the_sentence_and_in_full_among_the_cautions(page):
    storm = ("--rates", "8", "--mu", "10", "--deadline", "5", "--retries", "3", "--sla", "p50 <= 4", *SHORT)
    read = page("check", *storm)
    assert "the service can collapse" in read.sentence
    assert "It always recovers below" in read.cautions
    assert "see the notes" not in read.cautions
    with pytest.warns(ls.CollapseWarning):
        sentence = ls.write_html(read.saved_model(), "page.html", plan=["servers"], budget=20_000)
    needed = re.match(r"(?:You need|Plan on) (\d+ servers?)", sentence)[1]
    assert f"with {needed} the service can collapse" in sentence
    assert sentence.count("collapse") == 1
    assert "With 4 servers it cannot collapse" in Read(Path("page.html")).cautions


@pytest.mark.usefixtures("undrawn")
def test_a_comparison_says_that_it_has_not_tested_the_targets(page):
    arguments = ("compare", *MM1, "--disciplines", "fcfs,lcfs")
    assert "does not test the targets" in page(*arguments, "--sla", "p99 <= 1").cautions
    assert not page(*arguments).cautions


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("discipline", "settings"),
    [("fcfs", set()), ("accumulating", {"aging"}), ("non-preemptive", {"priority", "preemptible"})],
)
def test_the_model_has_its_units_and_only_the_settings_that_count(discipline, settings):
    queue = ls.PriorityQueue.from_rates([1, 1], 4, discipline)
    ls.write_html(queue, "page.html", time_unit="ms")
    read = Read(Path("page.html"))
    assert {"aging", "priority", "preemptible"} & set(read.texts["th"]) == settings
    assert "Times are in ms, and rates are per ms." in read.texts["p"]


@pytest.mark.parametrize(("rows", "columns", "slides"), [(40, 7, True), (40, 2, False), (3, 7, False)])
def test_a_table_that_a_phone_cuts_off_says_so(rows, columns, slides):
    table = Table([f"heading{k}" for k in range(columns)], [[1] * columns] * rows)
    assert ("Slide the table sideways" in table_in_html(table, "A table")[0]) == slides


@pytest.mark.usefixtures("undrawn")
def test_a_doubtful_model_says_so_first(page):
    slas = [ls.SLA("voice", 99, 10)]
    ls.Model(two_classes(), slas, caution="The log was bursty.").save("doubtful.toml")
    read = page("check", "doubtful.toml")
    assert read.sentence.startswith("This rests on a model that is not to be trusted: today's one server meets")
    assert read.cautions.count("The log was bursty.") == 1
    unchecked = ls.Model(two_classes(), slas, checked_loads=(0.1, 0.2))
    assert ls.write_html(unchecked, "page.html").startswith("This rests on a model that was not checked at this load")
    assert "outside the range" in Read(Path("page.html")).cautions


@pytest.mark.usefixtures("undrawn")
def test_every_warning_and_note_is_kept_whatever_the_terminal_shows(page, monkeypatch):
    def noisy(*arguments, check=answers.check, **how):
        for number in range(15):
            warn_outside(UserWarning(f"Doubt number {number}."))
        return check(*arguments, **how)

    monkeypatch.setattr(answers, "check", noisy)
    with warnings.catch_warnings(action="ignore"):
        cautions = page("check", *MM1, "--sla", "p99 <= 5", "--balancer", "random").cautions
    assert all(f"Doubt number {number}." in cautions for number in range(15))
    assert "--balancer has no effect" in cautions


def test_a_picture_that_warns_or_fails_leaves_a_caution(page, monkeypatch):
    def troubled(_):
        warn_outside(ls.AccuracyWarning("The tail is rough."))
        raise ls.ModelError("it cannot be drawn")

    monkeypatch.setattr(pictures, "tail_figure", troubled)
    read = page("report", *MM1)
    assert "The tail is rough." in read.cautions
    assert "it cannot be drawn" in read.cautions


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("form", [[], ["--json"], ["--csv"]])
def test_the_usual_output_and_status_stay(run, form):
    command = ("check", *MM1, "--sla", "p99 <= 4", *form)
    status, output, complaints = run(*command)
    closing = "" if form else "\nWrote page.html.\n"
    assert run(*command, "--html", "page.html") == (status, output + closing, complaints)
    assert status == 1


def test_a_simulated_page_has_the_figures_of_the_terminal(run):
    _, output, _ = run("report", *MM1, "--sla", "p99 <= 6", *SHORT, "--seed", "7", "--html", "page.html")
    read = Read(Path("page.html"))
    figures = [cell for cell in read.texts["td"] if "±" in cell]
    assert len(figures) > 5
    assert all(figure in output for figure in figures)
    assert figures[0] in read.words_in_pictures[0]
    assert re.search(r"seed 7.*20,000 jobs.*" + re.escape(ls.__version__), " ".join(read.texts["p"]))


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    "flags",
    [
        ("report", "--percentiles", "90", *SHORT, "--seed", "3"),
        ("plan", "--find", "load", "--classes", HOSTILE),
        ("compare", "--disciplines=fcfs,preemptive"),
    ],
)
def test_both_commands_and_the_model_give_the_answer_again(run, flags):
    ls.Model(two_classes(HOSTILE)).save("it's a model.toml")
    changes = ("--servers", "2", "--sla", f"{HOSTILE}: p99 <= 5")
    _, output, _ = run(flags[0], "it's a model.toml", *changes, *flags[1:], "--json", "--html=page.html")
    read = Read(Path("page.html"))
    model = read.saved_model()
    assert model == ls.Model(ls.PriorityQueue(two_classes(HOSTILE).classes, servers=2), [ls.SLA(HOSTILE, 99, 5)])
    assert read.texts["pre"][-1] == Path("model.toml").read_text(encoding="utf-8")
    assert len(read.texts["code"]) == 2
    for command in read.texts["code"]:
        assert "--html" not in command
        assert json.loads(run(*shlex.split(command)[1:], "--json")[1]) == json.loads(output)


@pytest.mark.usefixtures("undrawn")
def test_a_roster_and_a_comparison_from_python_can_be_made_again(run):
    morning = ls.Schedule(1800, load=[60, 140, 90])
    queue = ls.PriorityQueue([ls.JobClass(1 / 1800, ls.Exponential(mean=200))], "fcfs", schedule=morning)
    roster = ls.staff(ls.Model(queue).queue, ls.SLA(1, 80, within=20, time="waiting"), shrinkage=0.5)
    assert ls.write_html(roster, "page.html") == (
        "You need from 9 to 19 servers on duty to meet the target in every step: 21.5 server-hours in all, or 43 with "
        "shrinkage."
    )
    comparison = ls.compare(two_classes(), ["fcfs", "preemptive"], percentiles=[90])
    for table, key in ((roster, "steps"), (comparison, "rows")):
        ls.write_html(table, "page.html")
        read = Read(Path("page.html"))
        read.saved_model()
        again = json.loads(run(*shlex.split(read.texts["code"][0])[1:], "--json")[1])
        assert again[key] == [pytest.approx(row) for row in table.to_dict()[key]]


@pytest.mark.usefixtures("undrawn")
def test_a_comparison_does_not_praise_shedding_load(capsys):
    callers = {"hasty": ls.Caller(timeout=0.5), "patient": ls.Caller(timeout=5)}
    table = ls.compare(ls.PriorityQueue.from_rates([1], 2), callers=callers)
    sentence = ls.write_html(table, "page.html")
    assert "hasty has the lowest p99 of the served jobs" in sentence
    assert "but loses 61% of the jobs; patient has the lowest share of lost jobs, about 0.67%" in sentence
    read = Read(Path("page.html"))
    read.saved_model()
    exec(read.texts["code"][0], {})
    assert capsys.readouterr().out == f"{table}\n"


def test_a_schedule_has_its_steps_drawn_for_paper_and_for_a_phone():
    member = ls.JobClass(0.5, ls.Exponential(mean=1))
    ls.write_html(ls.PriorityQueue([member], schedule=ls.Schedule(5, load=[1, 1.5])), "page.html", ls.SLA(1, "mean", 9))
    read = Read(Path("page.html"))
    assert [tag for tag, _ in read.tags if tag in ("source", "img")] == ["source", "img"]
    assert "mean ≤ 9 s is met in every step" in read.words_in_pictures[0]


def test_no_roster_is_an_answer_too(run):
    member = ls.JobClass(0.1, ls.Exponential(mean=1))
    ls.Model(ls.PriorityQueue([member], schedule=ls.Schedule(10, load=[1, 2]))).save("hour.toml")
    status, _, complaints = run("staff", "hour.toml", "--sla", "p99 <= 0.1 s", "--html", "page.html")
    read = Read(Path("page.html"))
    assert (status, read.sentence) == (1, "No roster was found that meets the targets.")
    assert complaints.partition("error: ")[2].strip() in " ".join(read.texts["p"])


@pytest.mark.usefixtures("undrawn")
def test_logs_are_named_and_their_fits_judged(page, run):
    Path("full.csv").write_text("time,service\n" + "".join(f"{second},1.{second % 7}\n" for second in range(600)))
    read = page("fit", "full.csv")
    assert read.sentence.startswith("Do not trust this model")
    assert read.texts["code"][-1] == "lstsojourn fit full.csv"
    assert run("fit", "full.csv", "--html", "page.html")[0] == 2
    replayed = page("check", "--log", "full.csv", "--servers", "3", "--sla", "p99 <= 3")
    assert replayed.sentence.endswith("oday's 3 servers meet the target.")
    assert "full.csv" in replayed.texts["p"][-1]
    with warnings.catch_warnings(action="ignore", category=ls.FitWarning):
        unjudged = ls.fit("full.csv", servers=3, replay=False)
    assert "fits its log, so a plan" not in ls.write_html(unjudged, "page.html")
    assert "--no-replay" in Read(Path("page.html")).texts["code"][-1]


def test_a_long_model_is_whole_in_the_link_and_short_on_the_page(undrawn):
    sizes = ls.Empirical([1 + n / 9973 for n in range(4000)])
    model = ls.Model(ls.PriorityQueue([ls.JobClass(0.1, sizes)]))
    ls.write_html(model, "page.html", method="simulate", budget=100_000)
    read = Read(Path("page.html"))
    assert len(read.texts["pre"][-1]) < 2000
    assert read.saved_model() == model


@pytest.mark.parametrize("path", ["", ".", "missing/page.html", "model.toml", "link.html", "notes.txt", "tails.svg"])
def test_a_bad_path_is_refused_before_the_work(run, path):
    shutil.copy(EXAMPLES / "triage.toml", "model.toml")
    Path("link.html").symlink_to("model.toml")
    Path("notes.txt").write_text("mine")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    status, output, complaints = run("compare", "model.toml", "--plot", "tails.svg", "--html", path)
    assert (status, output) == (2, "")
    assert complaints.startswith("lstsojourn: error:")
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_an_input_that_is_named_like_a_page_stays(run):
    Path("log.html").write_text("time,service\n1,1\n")
    assert "also uses" in run("fit", "log.html", "--html", "./log.html", "--force")[2]


@pytest.mark.parametrize(
    ("subject", "arguments", "cause"),
    [
        ("model.toml", {}, "a page is about"),
        (two_classes(), {"plan": True}, "needs an SLA"),
        (two_classes(), {"slas": ls.SLA(1, 99, 9), "plan": ["sevrers"]}, "did you mean 'servers'"),
        (two_classes(), {"slas": "p99 <= 1"}, "slas"),
        (ls.Model(two_classes()), {"time_unit": "ms"}, "converts nothing"),
        (ls.compare(two_classes(), ["fcfs"]), {"seed": 1}, "has its answer already"),
    ],
)
def test_bad_arguments_are_refused(subject, arguments, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ls.write_html(subject, "page.html", **arguments)
    assert not Path("page.html").exists()


@given(
    st.text("<>&\"'/=;# a\n\r\0\x1b\u202e検", min_size=1)
    | st.sampled_from([HOSTILE, '"><img src=x>', "</pre></title>"])
)
def test_any_text_stays_text(words):
    def written(words):
        table = ls.Table([words, "wide " * 9, "x" * 40], [[words, words, 1.0]], [words + "."])
        sections = [Section(words, table, [(words, words)], [words])]
        recipe = Recipe(words, [(words, words)])
        return Read(in_html(Page(Headline(words, Tone.BAD), [words], [], sections, [words], [words], recipe)).decode())

    read = written(words)
    assert [tag for tag, _ in read.tags] == [tag for tag, _ in written("plain").tags]
    assert read.sentence == printable(words) + "."


OVERFLOWING = """[...document.querySelectorAll('html, .table, pre')].filter(
    e => e.scrollWidth > e.clientWidth + 1 || (e.localName != 'html' && e.scrollHeight > e.clientHeight + 1)).length"""


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on the PATH")
def test_in_a_browser(tmp_path):
    path = tmp_path / "page.html"
    queue = two_classes(HOSTILE, "long_name_" * 7)
    ls.write_html(queue, path, ls.SLA(HOSTILE, 99, 1), time_unit="ms")
    assert HOSTILE in Read(path).words_in_pictures[0]
    wide = ls.Table([f"column {n}" for n in range(25)], [["0.123 ± 0.004"] * 25] * 20)
    crowded = Page(Headline("Wide", Tone.PLAIN), [], [], [Section("Wide", wide)], [], [], Recipe("a = 1\n" * 200, []))
    (tmp_path / "wide.html").write_bytes(in_html(crowded))
    with browsing(tmp_path / "profile") as browser:
        browser.open(path, 390)
        assert browser.value("document.body.innerText").startswith(
            f"Today's one server misses the target for {HOSTILE}."
        )
        assert browser.value("[document.scripts.length, document.documentElement.scrollWidth]") == [0, 390]
        asked = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
        assert {address for address in asked if not address.startswith("data:")} == {path.as_uri()}
        assert not browser.seen("Log.entryAdded")
        scales = browser.value("[...document.images].map(image => image.alt && image.width / image.naturalWidth)")
        assert scales
        assert all(0.75 < scale < 2 for scale in scales)  # so type of 8 points has 8 pixels or more
        browser.open(tmp_path / "wide.html", 390)
        assert browser.value("document.documentElement.scrollWidth") == 390
        for name in ("page.html", "wide.html"):
            browser.open(tmp_path / name, 680, "print")  # the width of A4 within its margins
            assert browser.value(OVERFLOWING) == 0
