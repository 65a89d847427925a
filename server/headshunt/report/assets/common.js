// What every drawing shares: local times, readable text and the list of drawing kinds.
"use strict";

const DAY = 86400;
const INK = "#1b2733";
const kinds = {};

// Plotly reads its labels as HTML, and ours are users' text.
function plain(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

function hoverText([first = "", ...rest]) {
  const wrapped = (line) =>
    (shortened(line, 600).match(/.{1,80}(\s|$)|.{1,80}/gsu) ?? []).map(plain);
  return [`<b>${wrapped(first).join("<br>")}</b>`, ...rest.flatMap(wrapped)].join("<br>");
}

function inkOn(colour) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.299 * red + 0.587 * green + 0.114 * blue < 125 ? "#fff" : INK;
}

function utcOffset(axis, time) {
  return (axis.offsets.findLast(([from]) => from <= time) ?? axis.offsets[0])[1];
}

function clockTime(axis, time, withSeconds) {
  const local = Math.round(time) + utcOffset(axis, time);
  const seconds = axis.scale === "clock" ? ((local % DAY) + DAY) % DAY : Math.abs(local);
  const parts = [seconds / 3600, (seconds / 60) % 60, ...(withSeconds ? [seconds % 60] : [])];
  const text = parts.map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
  return axis.scale === "offset" && local < 0 ? `-${text}` : text;
}

function calendarDay(axis, time) {
  if (axis.scale !== "clock") return "";
  const day = new Date((time + utcOffset(axis, time)) * 1000);
  return day.toUTCString().slice(0, 11).replace(",", "").replace(" 0", " ");
}

// Round times on the local clock, each new day named once.
function ticks(axis, [from, to], most) {
  if (axis.scale === "places") return {};
  const steps = [1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
  const step =
    steps.find((each) => (to - from) / each <= most) ?? DAY * Math.ceil((to - from) / most / DAY);
  const tickvals = [];
  axis.offsets.forEach(([since, offset], index) => {
    const until = Math.min(to, (axis.offsets[index + 1]?.[0] ?? Infinity) - 1);
    const first =
      Math.ceil(((index ? Math.max(from, since) : from) + offset) / step) * step - offset;
    for (let time = first; time <= until; time += step) tickvals.push(time);
  });
  const days = tickvals.map((time) => calendarDay(axis, time));
  const ticktext = tickvals.map((time, index) => {
    const day = days[index] && days[index] !== days[index - 1] ? `<br>${days[index]}` : "";
    return clockTime(axis, time, step < 60) + day;
  });
  return { tickvals, ticktext };
}
