// A bar of load against cap for each cell; in a large network, for the fullest.

const MOST_BARS = 64;

class LoadBars {
  constructor(box, run, onHover) {
    this.run = run;
    this.heading = box.querySelector("h3");
    this.note = box.querySelector("p");
    this.bars = range(0, Math.min(run.cellCount, MOST_BARS)).map(() => {
      const bar = { row: element("li"), name: element("span"), load: element("b"), fill: element("i") };
      bar.row.append(bar.name, bar.load, bar.fill);
      bar.row.onpointerenter = () => onHover(bar.cell);
      bar.row.onpointerleave = () => onHover(undefined);
      box.querySelector("ul").append(bar.row);
      return bar;
    });
    if (run.cells.cap.every(Number.isNaN)) this.heading.textContent = "Load (no cell has a cap)";
  }

  draw({ frame, cell: chosenCell }) {
    const run = this.run, cells = range(0, run.cellCount), down = run.cellsDown(frame);
    const served = cells.reduce((sum, cell) => sum + run.load(frame, cell), 0);
    const full = cells.filter((cell) => run.isFull(frame, cell)).length;
    this.note.textContent = `${served.toLocaleString("en")} served; ${full} of ${cells.length} cells full`;
    if (cells.length > MOST_BARS) {
      cells.sort((a, b) => run.fill(frame, b) - run.fill(frame, a));
      this.note.textContent += `; the fullest ${MOST_BARS}:`;
    }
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
