"""The pages in headless Chromium, used as a reader would."""

import json
import shutil

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from netsim.report import write_run_report, write_study_report

pytestmark = [
    pytest.mark.browser,
    pytest.mark.filterwarnings(
        "error::UserWarning", "error::RuntimeWarning", "ignore::netsim.errors.InputWarning"
    ),
]
FLAGS = (
    "--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
    "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND",
)  # fmt: skip


class Page:
    def __init__(self, driver):
        self.driver, self.script = driver, driver.execute_script

    def open(self, path, width=1200):
        self.driver.set_window_size(width, 1800)
        self.driver.get(path.as_uri())

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.script(script, selector)

    def slide_to(self, frame):
        self.find("#slider").send_keys(Keys.HOME, *[Keys.RIGHT] * frame)

    def on_screen(self, x_m, y_m):
        return self.script("return player.map.toScreen(arguments)", x_m, y_m)

    def point_at(self, x_m, y_m):
        canvas, (x, y) = self.find("#canvas"), self.on_screen(x_m, y_m)
        offset = round(x - canvas.size["width"] / 2), round(y - canvas.size["height"] / 2)
        return ActionChains(self.driver, duration=0).move_to_element_with_offset(canvas, *offset)

    def colour_at(self, x_m, y_m):
        script = "return [...player.map.pen.getImageData(...arguments, 1, 1).data]"
        return "#" + bytes(self.script(script, *self.on_screen(x_m, y_m))[:3]).hex()

    def wait_for(self, condition):
        WebDriverWait(self.driver, 60).until(lambda _: condition())

    def requests(self):
        entries = self.driver.get_log("performance")
        messages = [json.loads(entry["message"])["message"] for entry in entries]
        sent = [m["params"] for m in messages if m["method"] == "Network.requestWillBeSent"]
        return {m["request"]["url"] for m in sent if m["documentURL"].startswith("file:")}


@pytest.fixture(scope="module")
def driver():
    programs = [shutil.which(name) for name in ("chromium", "chromedriver")]
    assert all(programs), "install chromium and chromium-driver"
    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    for flag in FLAGS:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as driver:
        yield driver


@pytest.fixture
def page(driver):
    """Every test also checks that the page is silent and asks for nothing but itself."""
    page = Page(driver)
    yield page
    fetched = {url for url in page.requests() if not url.startswith("data:")}
    assert driver.get_log("browser") == []
    assert fetched == {driver.current_url}
    assert page.script("return [...document.images].every(image => image.naturalWidth > 0)")


@pytest.fixture(scope="module")
def town_report(town, tmp_path_factory):
    """The page alone, away from its figures, as when it is sent by mail."""
    folder = tmp_path_factory.mktemp("report")
    page = write_run_report(town, folder)
    shutil.rmtree(folder / "figures")
    return page


def lone_user(town, time_s):
    """Return the sample of the served user who is farthest from any other user or cell."""
    now = town.tracks[town.tracks["time_s"] == time_s]
    users, cells = (np.array(table["x_m"] + 1j * table["y_m"]) for table in (now, town.cells))
    room_m = np.sort(abs(users[:, None] - np.r_[users, cells]), axis=1)[:, 1]
    return list(now.itertuples())[np.argmax(room_m * (now["cell"] >= 0))]


def test_play_moves_the_map_pauses_and_stops_at_the_end(page, town_report):
    page.open(town_report)
    picture = "return document.getElementById('canvas').toDataURL()"
    before = page.script(picture)
    assert page.find("#clock").text == "4 s"
    page.find("#play").click()
    page.wait_for(lambda: page.find("#clock").text != "4 s")
    page.find("#play").click()
    paused = page.script(picture)
    assert paused != before
    page.driver.execute_async_script("setTimeout(arguments[0], 300)")
    assert page.script(picture) == paused
    page.slide_to(22)
    page.find("#play").click()
    page.wait_for(lambda: page.find("#play").text == "Play")
    assert page.find("#clock").text == "23 s"


def test_the_slider_shows_each_cells_load_against_its_cap(page, town, town_report):
    page.open(town_report)
    page.slide_to(2)
    assert page.find("#clock").text == "2 s (warm-up)"
    page.slide_to(12)
    heads = town.tracks[town.tracks["time_s"] == 12]["cell"].value_counts()
    loads = [f"{heads.get(cell, 0)}/{cap:g}" for cell, cap in town.cells["cap"].items()]
    assert page.texts("#loads b") == ["down"] * 3 + loads[3:]


def test_a_click_on_a_user_tells_its_story(page, town, town_report):
    from netsim.report.map_layout import lay_out_map
    from netsim.report.style import COLOURS

    page.open(town_report)
    page.slide_to(8)
    user = lone_user(town, 8)
    assert page.colour_at(user.x_m, user.y_m) == COLOURS[lay_out_map(town).colours[user.cell]]
    assert not page.find("#user").is_displayed()
    page.point_at(user.x_m, user.y_m).click().perform()
    assert page.find("#user h3").text == "User " + town.users.set_index("user")["name"][user.user]
    now = page.find("#user-now").text.replace("\N{MINUS SIGN}", "-").split()
    assert now[3] == town.cells["name"][user.cell]
    assert float(now[5]) == pytest.approx(user.rsrp_dbm, abs=0.06)
    handovers = town.events.query(f"user == {user.user} and kind == 'handover-completed'")
    assert len(page.texts("#user line.handover-completed")) == len(handovers) > 0
    names, first = town.cells["name"], next(handovers.itertuples())
    row = f"{first.time_s:.2f}handover {names[first.cell]} → {names[first.target]}"
    index = [text.partition("why: ")[0] for text in page.texts("#user tbody tr")].index(row)
    page.find(f"#user tbody tr:nth-child({index + 1})").click()
    assert page.find("#slider").get_property("value") == str(min(int(np.ceil(first.time_s)), 23))


def test_a_user_is_found_by_number_and_each_handover_says_why(
    page, town, changed, hostile, tmp_path
):
    started = town.events["kind"] == "handover-started"
    user = town.events["user"][started].mode()[0]
    own = town.events[started & (town.events["user"] == user)]
    events = town.events.copy()
    events.loc[own.index[0], ["reason", "expected_gain", "rsrp_dbm"]] = hostile, -0.25, -np.inf
    other = next(number for number in town.tracks["user"] if number != user)
    users = town.users.assign(name=town.users["name"].mask(town.users["user"] == other, f"{user}"))
    page.open(write_run_report(changed(town, events=events, users=users), tmp_path))
    for typed, number in ((f"{user}", other), (f"{other}", other), (f"#{user}", user)):
        page.find("#search").send_keys(Keys.CONTROL, "a", Keys.NULL, typed, Keys.ENTER)
        assert page.find("#user-facts").text.startswith(f"number {number} ")
    first, *rest = (text.replace("\N{MINUS SIGN}", "-") for text in page.texts("#user td small"))
    assert first.startswith(f"why: {hostile} · unreported → -")
    assert first.endswith("expected gain -0.25")
    assert len(rest) == len(own) - 1 > 0
    for text, event in zip(rest, own[1:].itertuples(), strict=True):
        _, reason, _, source_dbm, _, _, target_dbm, _ = text.split()
        assert reason == "a3"
        levels_dbm = float(source_dbm), float(target_dbm)
        assert levels_dbm == pytest.approx((event.rsrp_dbm, event.target_rsrp_dbm), abs=0.06)
    assert page.script("return window.hurt") is None
    page.find("#search").send_keys(Keys.CONTROL, "a", Keys.NULL, "99999", Keys.ENTER)
    assert not page.find("#user").is_displayed()


def test_a_user_can_be_clicked_after_zooming_and_dragging(page, town, town_report):
    page.open(town_report)
    user = lone_user(town, 4)
    page.find("#zoom-in").click()
    canvas, (x, y) = page.find("#canvas"), page.on_screen(user.x_m, user.y_m)
    half = (canvas.size["width"] / 2 - x) // 2, (canvas.size["height"] / 2 - y) // 2
    ActionChains(page.driver).click_and_hold(canvas).move_by_offset(*half).release().perform()
    assert page.on_screen(user.x_m, user.y_m) == pytest.approx([x + half[0], y + half[1]], abs=2)
    assert not page.find("#user").is_displayed()
    page.point_at(user.x_m, user.y_m).click().perform()
    assert page.find("#user h3").text == "User " + town.users.set_index("user")["name"][user.user]


def test_nobody_flies_across_the_map_at_the_wrapped_border(page, town, town_report):
    steps = town.tracks.groupby("user")[["x_m", "y_m"]].diff()
    assert np.hypot(steps["x_m"], steps["y_m"]).max() > 500
    page.open(town_report)
    longest_m = page.script("""
        const run = player.run;
        return Math.max(...run.samplesIn.flat().map((sample) => {
            const [from, to] = [run.place(sample, 0), run.place(sample, 0.5)];
            return Math.hypot(to[0] - from[0], to[1] - from[1]);
        }));""")
    assert longest_m == pytest.approx(120 / 3.6 / 2, abs=0.1)


def test_the_page_fits_a_phone(page, town_report):
    page.open(town_report, width=400)
    page.find("#search").send_keys(page.script("return player.run.users.name[0]"), Keys.ENTER)
    assert page.find("#user").is_displayed()
    assert page.script("return document.documentElement.scrollWidth <= innerWidth")


def test_hostile_names_stay_text(page, hostile_town, hostile, tmp_path):
    page.open(write_run_report(hostile_town, tmp_path))
    user = lone_user(hostile_town, 4)
    name = hostile_town.users.set_index("user")["name"][user.user]
    page.point_at(user.x_m, user.y_m).perform()
    assert page.find("#tip").text.startswith(name)
    page.point_at(user.x_m, user.y_m).click().perform()
    assert page.texts("#user h3") == [f"User {name}"]
    assert page.texts("h1 bdi") == [hostile, hostile]
    assert page.texts("#loads span") == hostile_town.cells["name"].tolist()
    assert page.script("return window.hurt") is None


@pytest.mark.parametrize(
    ("lack", "words"),
    [
        ("users", "No user was present"),
        ("neighbours", "No stay both began"),
        ("places", "0 served"),
        ("tracks", "No user's track was recorded"),
        ("time", "Nothing was measured"),
        ("measured-time", "within the warm-up"),
        ("positions", "this is a diagram"),
    ],
)
def test_a_run_that_lacks_something_says_so_and_works(page, odd_run, tmp_path, lack, words):
    page.open(write_run_report(odd_run(lack), tmp_path))
    assert words in page.find("main").text
    page.script("player.run.users.name.forEach((_, user) => player.choose(user))")
    page.find("#play").click()
    page.point_at(0, 0).click().perform()
    assert not {"NaN", "nan", "undefined", "None"} & set(page.find("main").text.split())


def test_a_study(page, make_study, hostile, tmp_path):
    rows = [
        (policy, {hostile: value}, {"rate_geomean_mbps": rates, "handovers_per_user_min": 2.0})
        for policy, rates in (("a3", [1, 2, 3]), (hostile, [1.1, 2.1, 3.1]))
        for value in (hostile, "plain")
    ]
    page.open(write_study_report(make_study(rows, [hostile], name=hostile), tmp_path))
    assert page.texts("h1") == [hostile]
    assert page.texts("#changes td:nth-child(2) b") == ["+5.00", "+5.00"]
    assert page.script("return [document.images.length, window.hurt]") == [3, None]
