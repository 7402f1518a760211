"""The dashboard, in headless Chromium, on real daemons."""

import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from adasprt.schemas import limits
from adasprt.schemas.stored.model import Model, WorkerRates, encode_model
from tests.support import events, needs
from tests.support.answering import answer_all
from tests.support.broker import free_port
from tests.support.browser import PHONE, chromium, overflow, tab
from tests.support.cli import environment
from tests.support.daemon import DaemonProcess, eventually

MARKUP = "<img src=x onerror=alert(1)>"
CLASSES = ("<b>no</b>", "it's <i>yes")
LONG = "https://example.com/".ljust(limits.ID_CHARACTERS, "w")
#: Each would change if it were taken as markup, or as part of an address.
ODD = [MARKUP, "</script><!--", "\"'&amp;", "..", "a/b?c=d&e#f", "50% + 1", " é ", LONG]
WORKERS = [*ODD, *(f"worker-{n}" for n in range(6))]


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    """A daemon that has decided the ODD objects and rejected an event."""

    def answer(request):
        event = events.answer(request)
        return event | {"label": CLASSES[event["label"]]}

    settings = {"classes": ",".join(CLASSES), "max_open_objects": len(ODD), "warmup_objects": 0}
    folder = tmp_path_factory.mktemp("data")
    with DaemonProcess(data_dir=folder, fixed_overlap=10, **settings) as daemon:
        daemon.post([events.created(id) for id in ODD])
        daemon.post([events.label(f"{MARKUP} too many", LONG, CLASSES[0])])
        daemon.post([events.worker(id) for id in WORKERS])
        answer_all(daemon, answer)
        yield daemon


def tick(page, seconds=2):
    """Bring the page's next poll forward."""
    page.clock.fast_forward(1000 * seconds)


def find(page, id):
    page.get_by_label("Object id").fill(id)
    page.get_by_role("button", name="Find").click()
    expect(page.locator("#object bdi").first).to_have_js_property("textContent", id)


def test_it_shows_progress_and_the_saving(browser, worked):
    labels = sum(len(decision["labels"]) for decision in worked.read_all("decisions"))
    with tab(browser, worked.url) as page:
        expect(page.locator("#progress .headline")).to_have_text("8 of 8 objects decided (100%)")
        saving = int(100 * (1 - labels / 80) + 0.5)
        expect(page.locator("#spend .headline")).to_have_text(
            f"{saving}% fewer labels than at 10 labels an object"
        )
        expect(page.locator("#spend-bars .number")).to_have_text([f"{labels} labels", "80 labels"])
        expect(page.locator("#path-chart .edge")).to_have_count(2)
        expect(page.locator("#notices")).to_be_empty()
        expect(page.locator("#first-steps")).to_be_hidden()


def test_ids_and_class_names_stay_text_everywhere(browser, worked):
    with tab(browser, worked.url) as page:
        links = page.locator("#decision-rows a")
        expect(links).to_have_count(len(ODD))
        assert sorted(links.all_text_contents()) == sorted(ODD)
        for link in links.all():
            link.click()
            shown = page.locator("#object bdi").first
            expect(shown).to_have_js_property("textContent", link.text_content())

        page.get_by_label("Filter workers by id").fill("<IMG")
        expect(page.locator("#worker-rows bdi")).to_have_text([MARKUP])
        page.locator("#dead-letters summary").click()
        expect(page.locator("#dead-letters summary")).to_contain_text("the backlog is full")
        expect(page.locator("#dead-letters pre")).to_contain_text(f"{MARKUP} too many")
        expect(page.locator("#setup bdi")).to_have_text(CLASSES)
        expect(page.locator("#map-chart")).to_contain_text(CLASSES[0])
        assert page.locator("img, b, i").count() == 0


def test_a_path_is_drawn_to_scale_and_can_be_linked_to(browser, worked):
    view = worked.get("/v1/objects", id="..")
    path = [view["prior_log_odds"], *(label["log_odds"] for label in view["labels"])]
    with tab(browser, worked.url, expected=["404"]) as page:
        find(page, "..")
        page.reload()
        expect(page.locator("#object")).to_contain_text(f"is {view['label']}, with ")
        expect(page.locator("#object-labels li")).to_have_count(len(view["labels"]))
        heights = page.locator(".step").evaluate_all("dots => dots.map(d => d.cy.baseVal.value)")
        low, high = page.locator(".edge").evaluate_all("edges => edges.map(e => e.points[0].y)")
        lower, upper = (view["boundaries"][side][0] for side in ("lower", "upper"))
        drawn = [lower + (upper - lower) * (y - low) / (high - low) for y in heights]
        assert drawn == pytest.approx(path, abs=0.01)

        find(page, f"{MARKUP}?")
        expect(page.locator("#object")).to_contain_text(f"No object {MARKUP}? is known")
        expect(page.locator(".step")).to_have_count(0)
        page.go_back()
        expect(page.locator(".step")).to_have_count(len(path))


def test_nothing_sticks_out_on_a_phone(browser, worked):
    with tab(browser, worked.url, color_scheme="dark", **PHONE) as page:
        find(page, LONG)
        page.locator("#dead-letters summary").tap()
        page.get_by_label("Filter workers by id").fill("example.com")
        expect(page.locator("#worker-rows bdi")).to_have_text([LONG])
        assert overflow(page) == 0
        assert page.locator("#path-chart svg").bounding_box()["width"] > 280


def test_a_newcomer_gives_the_token_and_follows_the_first_steps(browser, tmp_path):
    if not shutil.which("curl"):
        needs.missing("needs curl")
    token = "not+in/the=address"
    with (
        DaemonProcess(data_dir=tmp_path, http_token=token, classes=",".join(CLASSES)) as daemon,
        tab(browser, daemon.url, expected=["401"], **PHONE) as page,
    ):
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_have_text("The daemon refused that token.")
        expect(page.locator("#board")).to_be_hidden()
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#first-steps-title")).to_have_text("No objects yet")
        page.reload()
        expect(page.locator("#steps pre")).to_have_count(5)
        assert token not in page.url + page.content()
        assert overflow(page) == 0

        def run(command):
            env = environment(ADASPRT_HTTP_TOKEN=token, no_proxy="*")
            return subprocess.run(command, shell=True, env=env, capture_output=True).stdout

        commands = page.locator("#steps pre").all_text_contents()
        replies = [b"accepted", b"accepted", b"label.requested", b"accepted", b"object.decided"]
        for command, reply in zip(commands, replies, strict=True):
            eventually(lambda c=command, r=reply: r in run(c), what=command)
        tick(page)
        expect(page.locator("#decision-rows a")).to_have_text(["object-1"])


def test_it_says_what_is_wrong_when_nothing_moves(browser, tmp_path):
    with (
        DaemonProcess(data_dir=tmp_path, http_port=free_port(), min_labels=2) as daemon,
        tab(browser, daemon.url, expected=["ERR_"]) as page,
    ):
        notices = page.locator("#notices")

        def says(words, seconds=2):
            def said():
                tick(page, seconds)
                # A reply must have time to arrive, or the moved clock would time its call out.
                page.wait_for_timeout(300)
                return words in notices.text_content()

            eventually(said, 90, words)

        daemon.post([events.created("a")])
        says("1 object waits: there is no active worker")
        daemon.post([events.worker("ann")])
        says("Waiting for the first answer")
        says("No answers are coming in", 15)
        daemon.post([events.label("a", "ann", 1)])
        says("without reaching min_labels")

        daemon.kill()
        says("The daemon cannot be reached")
        expect(page.locator("#progress")).to_contain_text("of 1 object decided")
        daemon.start()
        daemon.post([events.verified("a", 1)])
        tick(page, 16)
        expect(notices).to_be_empty()
        expect(page.locator("#pulse")).to_have_text("Live")


def test_open_routing_without_a_label_cap(browser, tmp_path):
    with DaemonProcess(data_dir=tmp_path, routing="open", max_labels=0) as daemon:
        daemon.post([events.label("torn", f"worker-{n}", n % 2) for n in range(30)])
        eventually(lambda: daemon.status()["labels"] == 30)
        with tab(browser, daemon.url) as page:
            find(page, "torn")
            expect(page.locator("#object")).to_contain_text("awaits a label from anyone")
            expect(page.locator(".step")).to_have_count(31)
            expect(page.locator("#setup")).to_contain_text("no label cap")
            expect(page.locator("#worker-rows tr")).to_have_count(10)
            expect(page.get_by_role("button", name="Load")).to_be_hidden()
            assert not re.search("NaN|undefined|Infinity", page.locator("main").inner_html())


def test_100_000_workers_are_paged_sorted_and_found(browser, tmp_path):
    count = 100_000
    rates = [
        WorkerRates(f"w{n:05}", 0.6 + 0.3 * n / count, 0.8, labels=10) for n in range(count - 1)
    ]
    rates.append(WorkerRates("w99999", 0.99, 0.97, labels=10))
    model = Model(version=1, classes=("0", "1"), prior=(0.5, 0.5), labels=10**6, workers=(*rates,))
    (tmp_path / "model.json").write_bytes(encode_model(model))
    with DaemonProcess(data_dir=tmp_path, model=tmp_path / "model.json") as daemon:
        daemon.post([events.worker(rate.worker) for rate in rates])
        eventually(lambda: daemon.status()["active_workers"] == count, 150)
        with tab(browser, daemon.url) as page:
            first = page.locator("#worker-rows tr").first
            expect(page.locator("#workers-note")).to_have_text(re.compile("^1.10 of 100,000$"))
            expect(page.locator("#map-note")).to_contain_text("500 most used of 100,000 workers")
            page.get_by_role("button", name="Quality").click()
            expect(first.locator("td")).to_have_text(
                ["w99999", "98.0%", "99.0%", "97.0%", "0", "0 / 10", "1", "0"]
            )
            page.get_by_role("button", name="Next").click()
            expect(first).to_contain_text("w99989")
            page.get_by_label("Filter workers by id").fill("54321")
            expect(page.locator("#worker-rows bdi")).to_have_text(["w54321"])
            assert page.locator("*").count() < 2000


def test_an_operator_pauses_the_job_and_changes_its_limits_with_the_admin_token(browser, tmp_path):
    with (
        DaemonProcess(data_dir=tmp_path, http_admin_token="é few") as daemon,
        tab(browser, daemon.url, expected=["403", "400"], **PHONE) as page,
    ):
        note = page.locator("#limits-note")

        def settings(*names):
            return [daemon.get("/v1/settings")[name] for name in names]

        def confirm(token):
            page.get_by_label("Admin token").fill(token)
            page.keyboard.press("Enter")

        page.get_by_role("button", name="Pause").tap()
        confirm("wrong")
        expect(note).to_have_text("The daemon refused that admin token.")
        assert settings("paused") == [False]
        confirm("é few")
        expect(page.locator("#notices")).to_contain_text("The job is paused")
        daemon.post([events.worker("ann"), events.created("a"), events.created("b")])
        eventually(lambda: daemon.status()["waiting"] == {"paused": 2})

        page.get_by_label("Cost", exact=True).fill("0.01")
        page.get_by_label("Budget", exact=True).fill("<b>lots")
        page.get_by_label("Deadline", exact=True).fill("90")
        page.get_by_label("Unit of time").select_option("minutes")
        tick(page)
        page.get_by_role("button", name="Apply").tap()
        expect(note).to_contain_text(re.compile("^budget: .*<b>lots.* Nothing was changed"))
        assert settings("cost", "decide_within") == [2**-6, None]
        page.get_by_label("Budget", exact=True).fill("1")
        page.keyboard.press("Enter")
        expect(note).to_have_text("Changed, for the whole job.")
        assert settings("cost", "budget", "decide_within") == [0.01, 1, 5400]

        page.get_by_role("button", name="Resume").tap()
        eventually(lambda: daemon.status()["doubts"] == {"no_labels": 1})
        tick(page)
        expect(page.locator("#pulse")).to_have_text("Live")
        expect(page.locator("#money-legend")).to_have_text("1 held by open requests")
        expect(page.locator("#decision-rows td").nth(1)).to_have_text("no labels")
        assert overflow(page) == 0
