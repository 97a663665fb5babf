// A bar of load against cap for each cell; in a large network, for the fullest.

const MOST_BARS = 58;

class LoadBars {
  constructor(box, run, onHover, onClick) {
    this.run = run;
    this.note = box.querySelector("p");
    this.bars = range(0, Math.min(run.cellCount, MOST_BARS)).map(() => {
      const bar = { row: element("li"), name: element("span"), load: element("b"), fill: element("i") };
      bar.row.append(bar.name, bar.load, bar.fill);
      bar.row.onpointerenter = () => onHover(bar.cell);
      bar.row.onpointerleave = () => onHover(undefined);
      bar.row.onclick = () => onClick(bar.cell);
      box.querySelector("ul").append(bar.row);
      return bar;
    });
    const title = run.cells.cap.every(Number.isNaN) ? "Load (no caps)" : "Load against cap";
    box.querySelector("h3").textContent = title + (run.cellCount > MOST_BARS ? ": the fullest" : "");
  }

  draw({ frame, cell: chosenCell }) {
    const run = this.run, cells = range(0, run.cellCount), down = run.cellsDown(frame);
    const served = cells.reduce((sum, cell) => sum + run.load(frame, cell), 0);
    const full = cells.filter((cell) => run.isFull(frame, cell)).length;
    this.note.textContent =
      `${served.toLocaleString("en")} served; ${full} of ${cells.length.toLocaleString("en")} cells full`;
    if (cells.length > MOST_BARS) cells.sort((a, b) => run.fill(frame, b) - run.fill(frame, a));
    this.bars.forEach((bar, place) => {
      const cell = bar.cell = cells[place];
      bar.name.textContent = bar.row.title = run.cellName(cell);
      bar.load.textContent = down.has(cell) ? "down" : run.loadText(frame, cell);
      bar.fill.style.width = `${100 * run.fill(frame, cell)}%`;
      bar.fill.style.background = run.colour(cell);
      bar.row.classList.toggle("full", run.isFull(frame, cell));
      bar.row.classList.toggle("chosen", cell === chosenCell);
    });
  }
}
