"""An annotator's own page, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.connectors.studio.site import answers, daemon, steering
from tests.support.browser import chromium
from tests.support.studio.server import PASSWORD


@pytest.mark.slow
def test_an_annotator_works_as_always_and_the_decision_becomes_a_column(real, tmp_path):
    ann, bob, _ = real.team
    project = real.owner.create_project(2)
    first, second = (task["id"] for task in real.owner.tasks(project))
    bob.submit(first, "spam")

    def stay_here(route):
        """The server would fetch its tips from outside."""
        url = route.request.url
        here = url.startswith(f"{real.url}/") and "heidi-tips" not in url
        return route.continue_() if here else route.abort()

    with daemon(tmp_path) as job, steering(real, job, project, poll=1), chromium() as browser:
        real.wait_open(project, first, 2)
        page = browser.new_page(viewport={"width": 1400, "height": 800}, service_workers="block")
        page.set_default_timeout(120_000)
        page.route("**/*", stay_here)
        page.goto(f"{real.url}/user/login/?next=/projects/{project}/data")
        page.fill("#email", ann.email)
        page.fill("#password", PASSWORD)
        page.get_by_role("button", name="Log in").click()
        page.get_by_text("Label All Tasks").click()

        expect(page.get_by_text("mail 0").last).to_be_visible()
        expect(page.locator("input[name=spam]")).not_to_be_checked()
        page.locator("input[name=spam]").click()
        page.get_by_test_id("bottombar-submit-button").click()
        expect(page.get_by_text("mail 1").last).to_be_visible()
        page.get_by_role("button", name="Skip").click()
        expect(page.get_by_text("No More Tasks Left in Queue")).to_be_visible()

        decided = real.wait_for(project, first, "spam")
        assert answers(decided) == [(ann.id, "spam"), (bob.id, "spam")]
        assert bob.next_task(project)["id"] == second
        page.goto(f"{real.url}/projects/{project}/data")
        expect(page.get_by_text("adasprt_label")).to_be_attached()
        page.screenshot(path=tmp_path / "tasks.png")
