// The plan of the station, with a slider that shows where each unit stands.
"use strict";

const NARROWEST_TRACK = 1.15;
const schematics = [];

function add(parent, tag, attributes = {}, text = "") {
  const isDrawn = tag === "svg" || parent instanceof SVGElement;
  const child = isDrawn
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

function during(time) {
  return ({ start, end }) => (start ?? -Infinity) <= time && time < (end ?? Infinity);
}

class Schematic {
  constructor(element, data) {
    this.data = data;
    const controls = add(element, "div", { class: "controls" });
    this.addControls(controls);
    this.now = add(controls, "p", { class: "now" });
    const width = Math.max(...data.pieces.map(({ right }) => right));
    const left = Math.min(...data.pieces.map(({ x }) => x));
    const scale = Math.max(
      NARROWEST_TRACK,
      Math.min(7, (element.clientWidth - 24) / (width - left || 1)),
    );
    this.x = (x) => 10 + (x - left) * scale;
    const lowest = Math.max(...data.pieces.map(({ level }) => level));
    this.y = (level) => 30 + level * (lowest > 14 ? 35 : 42);
    const size = [this.x(width) + 10, this.y(lowest) + 20];
    const paper = add(element, "div", { class: "paper" });
    const svg = add(paper, "svg", {
      class: "schematic",
      width: size[0],
      height: size[1],
      viewBox: `0 0 ${size.join(" ")}`,
      role: "img",
      "aria-label": "Plan of the tracks",
    });
    const hatch = add(svg, "pattern", {
      id: "hatch",
      width: 6,
      height: 6,
      patternUnits: "userSpaceOnUse",
      patternTransform: "rotate(45)",
    });
    add(hatch, "rect", { width: 2.5, height: 6, fill: "#fff", opacity: 0.6 });
    this.links = data.links.map((link) =>
      add(svg, "polyline", { class: "link", points: this.bends(link).join(" ") }),
    );
    this.tracks = new Map(
      data.pieces
        .filter((piece) => piece.label !== null)
        .map((piece) => [piece.id, { piece, line: this.addTrack(svg, piece) }]),
    );
    for (const { boundary, x, level, leads_left: leadsLeft } of data.pieces.filter(
      (piece) => piece.boundary,
    )) {
      const [at, anchor] = [this.x(x), leadsLeft ? "start" : "end"];
      add(
        svg,
        "text",
        { class: "side", x: at, y: this.y(level) - 4, "text-anchor": anchor },
        shortened(boundary, 16),
      );
    }
    this.units = add(svg, "g");
    this.addLegend(add(element, "div", { class: "legend" }));
    this.show(data.opens_at);
  }

  addControls(controls) {
    const { axis, events } = this.data;
    const step = (label, title, find) => {
      add(controls, "button", { title, "aria-label": title }, label).onclick = () =>
        this.show(find() ?? this.time);
    };
    step("‹", "Previous event", () => events.findLast((time) => time < this.time));
    step("›", "Next event", () => events.find((time) => time > this.time));
    this.slider = add(controls, "input", {
      type: "range",
      min: axis.range[0],
      max: axis.range[1],
      step: 1,
      "aria-label": "Time",
    });
    this.slider.oninput = () => this.show(Number(this.slider.value));
    this.slider.onkeydown = (event) => {
      const minutes = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!minutes) return;
      event.preventDefault();
      this.show(this.time + 60 * minutes);
    };
    this.clock = add(controls, "output");
  }

  addLegend(legend) {
    for (const { name, colour, pattern } of this.data.styles) {
      const entry = add(legend, "span", {}, name);
      entry.prepend(
        add(entry, "i", { class: pattern ? "hatched" : "", style: `background-color:${colour}` }),
      );
    }
    const states = [
      ["busy", "Being worked on", this.data.works],
      ["moving", "On its way here", this.data.moves],
    ];
    for (const [state, name] of states.filter(([, , items]) => items.length)) {
      const entry = add(legend, "span", {}, name);
      entry.prepend(add(entry, "i", { class: state }));
    }
  }

  // A link changes level beside the junction that it leaves, and runs straight from there.
  bends({ points: [[x0, level0], [x1, level1]], bends_first: bendsFirst }) {
    const [from, to] = [
      [this.x(x0), this.y(level0)],
      [this.x(x1), this.y(level1)],
    ];
    const run =
      Math.sign(to[0] - from[0]) *
      Math.min(Math.abs(to[0] - from[0]), 0.35 * Math.abs(to[1] - from[1]));
    return [from, bendsFirst ? [from[0] + run, to[1]] : [to[0] - run, from[1]], to];
  }

  addTrack(svg, { label, details, x, right, level, sides, stops, is_platform: isPlatform }) {
    const [x1, x2, y] = [this.x(x), this.x(right), this.y(level)];
    const group = add(svg, "g");
    add(group, "title", {}, details.join("\n"));
    if (isPlatform)
      add(group, "rect", { class: "platform", x: x1, y: y + 3, width: x2 - x1, height: 7 });
    const line = add(group, "line", { class: "track", x1, x2, y1: y, y2: y });
    add(
      group,
      "text",
      { x: (x1 + x2) / 2, y: y - 13, "text-anchor": "middle" },
      shortened(label, (x2 - x1 - 16) / 6.5),
    );
    [x1, x2].forEach((end, index) => {
      add(
        group,
        "text",
        { class: "side", x: end, y: y - 12, "text-anchor": index ? "end" : "start" },
        sides[index],
      );
      if (stops[index])
        add(group, "line", { class: "track", x1: end, x2: end, y1: y - 7, y2: y + 7 });
    });
    return line;
  }

  show(wanted) {
    const { axis, stays, moves, works, closures, links, violations } = this.data;
    const time = Math.min(Math.max(Math.round(wanted), axis.range[0]), axis.range[1]);
    this.time = this.slider.value = time;
    this.clock.value = `${calendarDay(axis, time)} ${clockTime(axis, time, true)}`;
    const [moving, working] = [moves.filter(during(time)), works.filter(during(time))];
    const broken = violations.filter(during(time));
    const closed = closures.filter(during(time));
    const names = (items, id) => items.some(({ ids }) => ids.includes(id));
    const present = stays.filter(({ coming, start, end }) =>
      during(time)({ start: coming ?? start, end }),
    );
    this.units.replaceChildren();
    for (const [id, { piece, line }] of this.tracks) {
      line.classList.toggle("active", names(moving, id));
      line.classList.toggle("closed", names(closed, id));
      line.classList.toggle("broken", names(broken, id));
      this.addUnits(
        piece,
        present.filter(({ track }) => track === id),
        working,
      );
    }
    links.forEach(({ ids }, index) => {
      this.links[index].classList.toggle(
        "active",
        moving.some((move) => ids.every((id) => id[0] === "\0" || move.ids.includes(id))),
      );
    });
    this.now.textContent = this.now.title = [...broken, ...moving, ...working, ...closed]
      .map(({ text }) => text)
      .join(" · ");
  }

  addUnits({ id, x, right, level, sides, metres }, stays, working) {
    const room = this.x(right) - this.x(x) - 8;
    stays.sort((one, other) => (sides[0] === "A" ? 1 : -1) * (one.rank - other.rank));
    // Units are to scale with their track, unless their names need more room.
    const widths = stays.map((stay) =>
      Math.max(
        (room * stay.metres) / (metres || Infinity),
        10 + 6.5 * Math.min([...stay.unit].length, 14),
      ),
    );
    const total = widths.reduce((sum, width) => sum + width, 0);
    const squeeze = Math.min(1, room / total);
    let at = this.x(x) + 4 + (room - total * squeeze) / 2;
    stays.forEach((stay, index) => {
      const [width, y] = [widths[index] * squeeze, this.y(level)];
      const work = working.filter(({ ids }) => ids.includes(stay.unit));
      const isMoving = stay.start !== null && this.time < stay.start;
      const group = add(this.units, "g", {
        class: `unit${work.length ? " busy" : ""}${isMoving ? " moving" : ""}`,
        "data-track": id,
        "data-unit": stay.unit,
      });
      add(group, "title", {}, [...stay.details, ...work.map(({ text }) => text)].join("\n"));
      for (const fill of ["#fff", stay.colour, ...(stay.pattern ? ["url(#hatch)"] : [])]) {
        add(group, "rect", { x: at, y: y - 9, width, height: 18, rx: 4, fill });
      }
      add(
        group,
        "text",
        { x: at + width / 2, y: y + 4, style: `fill:${isMoving ? INK : inkOn(stay.colour)}` },
        shortened(stay.unit, Math.max(1, Math.floor(width / 6.2))),
      );
      at += width;
    });
  }
}

kinds.schematic = (element, data) => schematics.push(new Schematic(element, data));

function showMoment(time) {
  for (const schematic of schematics) schematic.show(time);
}
