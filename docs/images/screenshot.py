"""Make report.png again: `python docs/images/screenshot.py`. Needs Chromium and the test extra."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from selenium import webdriver

import netsim

# Choose a user who is present throughout and has a few handovers, and hide the explanations.
POSE = """
const run = player.run, handovers = (user) =>
  run.eventsOf(user).filter((event) => run.events.kind[event] === "handover-completed").length;
const stayers = range(0, run.users.name.length)
  .filter((user) => run.samplesOf(user).length === run.frames_s.length);
for (const part of document.querySelectorAll("#replay h2, #key, #story .facts")) part.hidden = true;
byId("replay").style.padding = "12px";
byId("canvas").style.maxHeight = "520px";
player.seek(player.last_s * 0.6);
player.choose(stayers.find((user) => handovers(user) === 6) ?? stayers[0]);
byId("replay").scrollIntoView();
"""


def main() -> None:
    scenario = netsim.load_scenario("hetnet", {"duration_s": 90, "users.walkers.speed_kmh": 30})
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    for flag in ("headless=new", "no-sandbox", "window-size=1100,1600", "disable-lcd-text"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with tempfile.TemporaryDirectory() as folder, webdriver.Chrome(options, service) as browser:
        browser.get((netsim.run(scenario).save(folder) / "report.html").as_uri())
        browser.execute_script(POSE)
        picture = Image.open(io.BytesIO(browser.find_element("id", "replay").screenshot_as_png))
    few_colours = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    few_colours.save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    main()
