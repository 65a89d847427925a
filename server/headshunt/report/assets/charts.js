// The charts, drawn with Plotly. Those over the same stretch of time zoom together.
"use strict";

const LANE = 24;
const LONGEST_LABEL = 32;
const RIGHT = 24;
const timeCharts = [];
let leftMargin = 90;

// One margin for the whole page keeps the same time in line from chart to chart.
function fitRowLabels(drawings) {
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  for (const row of drawings.flatMap(({ rows }) => rows ?? [])) {
    const label = shortened([row].flat()[0], LONGEST_LABEL);
    leftMargin = Math.max(leftMargin, ruler.measureText(label).width + 16);
  }
}

function draw(element, traces, layout) {
  const base = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    margin: { l: leftMargin, r: RIGHT, t: 30, b: 40 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    showlegend: true,
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", bordercolor: INK, font: { color: INK }, align: "left" },
  };
  const buttons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]];
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: buttons,
    showTips: false,
    doubleClick: "reset",
  };
  element.style.height = `${layout.height}px`;
  return Plotly.newPlot(element, traces, { ...base, ...layout }, config);
}

async function drawOverTime(element, axis, traces, layout) {
  const xaxis = {
    type: "linear",
    range: [...axis.range],
    zeroline: false,
    showgrid: true,
    gridcolor: "#e4e8ec",
    tickangle: 0,
    ticks: "",
  };
  const chart = { element, axis };
  await draw(element, traces, { ...layout, xaxis: { ...xaxis, ...ticksOf(chart, axis.range) } });
  timeCharts.push(chart);
  element.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => /^xaxis\.(range|autorange)/.test(key))) {
      zoom(axis, [...element.layout.xaxis.range]);
    }
  });
}

function ticksOf({ element, axis }, range) {
  return ticks(axis, range, Math.max(3, (element.clientWidth - leftMargin) / 70));
}

function zoom(axis, range) {
  const together = (other) =>
    other === axis || (axis.scale !== "places" && `${other.range}` === `${axis.range}`);
  for (const chart of timeCharts.filter((each) => together(each.axis))) {
    const { tickvals, ticktext } = ticksOf(chart, range);
    // Unlike relayout, update does not come back here as another zoom.
    Plotly.update(
      chart.element,
      {},
      { "xaxis.range": [...range], "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext },
    );
  }
}

function rowAxis(labels, positions, range) {
  const ticktext = labels.map((label) => plain(shortened(label, LONGEST_LABEL)));
  return {
    tickvals: positions,
    ticktext,
    range,
    fixedrange: true,
    showgrid: false,
    zeroline: false,
    ticks: "",
    ticklabelstandoff: 6,
  };
}

function fill({ colour, pattern }) {
  return {
    color: colour,
    pattern: {
      shape: pattern,
      fillmode: "overlay",
      fgcolor: "#fff",
      fgopacity: 0.5,
      size: 6,
      solidity: 0.25,
    },
  };
}

function barTrace({ name, items, ...style }, [from, to]) {
  // A white edge parts neighbours, but would swallow a bar that is only a pixel or two wide.
  const isThin = items.map(([start, end]) => end - start < (to - from) / 300);
  const edge = {
    color: isThin.map((thin) => (thin ? style.colour : "#fff")),
    width: isThin.map((thin) => (thin ? 2 : 1)),
  };
  return {
    type: "bar",
    orientation: "h",
    name: plain(name),
    base: items.map(([start]) => start),
    x: items.map(([start, end]) => end - start || (to - from) / 1e5),
    y: items.map(([, , top, lanes]) => top + lanes / 2),
    width: items.map(([, , , lanes]) => lanes - 0.1),
    text: items.map((item) => plain(item[4])),
    hovertext: items.map((item) => hoverText(item[5])),
    hoverinfo: "text",
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    insidetextfont: {
      size: 11,
      color: style.pattern && style.colour !== INK ? INK : inkOn(style.colour),
    },
    marker: { ...fill(style), line: edge },
  };
}

function pointTrace(name, items, marker) {
  return {
    type: "scatter",
    mode: "markers",
    name: plain(name),
    x: items.map(([time]) => time),
    y: items.map(([, y]) => y),
    hovertext: items.map((item) => hoverText(item.at(-1))),
    hoverinfo: "text",
    marker: { line: { color: "#fff", width: 1 }, ...marker },
  };
}

kinds.timeline = async (element, { axis, rows, bars, marks, violations }) => {
  const lanes = rows.at(-1)[1] + rows.at(-1)[2];
  const traces = [
    ...bars.map((series) => barTrace(series, axis.range)),
    ...marks.map(({ name, items, colour, symbol }) =>
      pointTrace(name, items, { color: colour, symbol, size: 11 }),
    ),
  ];
  if (violations.length) {
    const numbered = {
      mode: "markers+text",
      text: violations.map((item) => item[2]),
      textfont: { color: "#fff", size: 11 },
      cliponaxis: false,
    };
    const marker = {
      color: "#b84a00",
      symbol: "octagon",
      size: 21,
      line: { color: INK, width: 1.5 },
    };
    traces.push({ ...pointTrace("Violation", violations, marker), ...numbered });
  }
  const stripe = ([, top, height]) => ({
    type: "rect",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: top,
    y1: top + height,
    fillcolor: "#1b2733",
    opacity: 0.045,
    line: { width: 0 },
    layer: "below",
  });
  // The zoom buttons share the legend's line only if it is a short one.
  const legendWidth = traces.reduce((sum, trace) => sum + 52 + 7 * trace.name.length, 0);
  const room = element.clientWidth - leftMargin - RIGHT;
  const legend = legendWidth < room - 150 ? 34 : 36 + 20 * Math.ceil(legendWidth / room);
  await drawOverTime(element, axis, traces, {
    height: lanes * LANE + legend + 40,
    margin: { l: leftMargin, r: RIGHT, t: legend, b: 40 },
    barmode: "overlay",
    uniformtext: { mode: "hide", minsize: 10 },
    shapes: rows.filter((_, index) => index % 2 === 0).map(stripe),
    yaxis: rowAxis(
      rows.map(([label]) => label),
      rows.map(([, top, height]) => top + height / 2),
      [lanes, 0],
    ),
  });
  element.on("plotly_click", ({ points: [point] }) => {
    showMoment(point.data.base ? point.data.base[point.pointIndex] : point.x);
  });
};

kinds.heatmap = (element, { axis, edges, slices, rows, shares, measure }) => {
  const positions = rows.map((_, index) => index);
  const hover = (row) =>
    slices.map((slice, at) =>
      hoverText([rows[row], slice, `${measure}: ${Math.round(100 * shares[row][at])}%`]),
    );
  const height = Math.max(rows.length, 2) * (rows.length > 24 ? 14 : LANE);
  const trace = {
    type: "heatmap",
    x: edges,
    y: positions,
    z: shares,
    zmin: 0,
    zmax: 1,
    ygap: 2,
    text: positions.map(hover),
    hoverinfo: "text",
    colorscale: [
      [0, "#f4f6f8"],
      [0.5, "#56b4e9"],
      [1, "#08306b"],
    ],
    colorbar: {
      orientation: "h",
      x: 0,
      xanchor: "left",
      y: 1,
      yanchor: "bottom",
      len: 260,
      lenmode: "pixels",
      thickness: 8,
      tickformat: ".0%",
      outlinewidth: 0,
      ypad: 4,
      ticklabelposition: "outside",
      tickfont: { size: 11 },
    },
  };
  return drawOverTime(element, axis, [trace], {
    height: height + 84,
    margin: { l: leftMargin, r: RIGHT, t: 44, b: 40 },
    showlegend: false,
    yaxis: rowAxis(rows, positions, [rows.length - 0.5, -0.5]),
  });
};

kinds.levels = (element, { axis, times, shown, series, unit, limit }) => {
  const traces = series.map(({ name, colour, pattern, levels }) => ({
    type: "scatter",
    name: plain(name),
    x: times,
    y: levels,
    stackgroup: "all",
    line: { shape: "hv", width: 0.5, color: "#fff" },
    fillcolor: colour,
    fillpattern: fill({ colour, pattern }).pattern,
    hovertext: levels.map((level, at) =>
      hoverText([name, `${level.toLocaleString("en-GB")} ${unit}`, shown[at]]),
    ),
    hoverinfo: "text",
  }));
  if (limit) {
    const line = { color: INK, dash: "dash", width: 1 };
    traces.push({
      mode: "lines",
      name: plain(limit[0]),
      x: axis.range,
      y: [limit[1], limit[1]],
      line,
      hoverinfo: "skip",
    });
  }
  return drawOverTime(element, axis, traces, {
    height: 280,
    yaxis: { title: { text: plain(unit) }, fixedrange: true, rangemode: "tozero" },
  });
};

kinds.comparison = (element, { rows, series, unit, notes }) => {
  const positions = rows.map((_, index) => index);
  const totals = positions.map((row) => series.reduce((sum, { values }) => sum + values[row], 0));
  const traces = series.map(({ name, values, ...style }) => ({
    type: "bar",
    orientation: "h",
    name: plain(name),
    x: values,
    y: positions,
    marker: fill(style),
    hovertext: values.map((value, row) =>
      hoverText([rows[row], `${name}: ${value.toLocaleString("en-GB")} ${unit}`]),
    ),
    hoverinfo: "text",
  }));
  return draw(element, traces, {
    height: rows.length * 28 + 76,
    barmode: "stack",
    annotations: notes.map((note, row) => ({
      x: totals[row],
      y: row,
      text: plain(note),
      xanchor: "left",
      xshift: 4,
      showarrow: false,
    })),
    xaxis: { title: { text: plain(unit) }, range: [0, 1.3 * Math.max(...totals)] },
    yaxis: rowAxis(rows, positions, [rows.length - 0.5, -0.5]),
  });
};

kinds.progress = (element, { objective, bound, seconds, goal }) => {
  const trace = (name, points, line) => {
    const held = [...points, [Math.max(seconds, points.at(-1)[0]), points.at(-1)[1]]];
    const changes = held.map(([, value], at) => (value === held[at - 1]?.[1] ? 0 : 6));
    const hovertemplate = `${name}: %{y:,}<br>after %{x:.2f} s<extra></extra>`;
    return {
      name,
      mode: "lines+markers",
      x: held.map(([x]) => x),
      y: held.map(([, y]) => y),
      line: { shape: "hv", ...line },
      marker: { size: changes, opacity: 1 },
      hovertemplate,
    };
  };
  const lines = [
    ["Best plan", objective, { color: "#0072b2" }],
    ["Proved bound", bound, { color: "#e69f00", dash: "dash" }],
  ];
  // The first plans can cost a thousand times the last, which would flatten the rest.
  const values = objective.map(([, value]) => value);
  const isSteep = Math.min(...values) > 0 && Math.max(...values) > 30 * Math.min(...values);
  return draw(
    element,
    lines.filter(([, points]) => points.length).map((line) => trace(...line)),
    {
      height: 240,
      xaxis: { title: { text: "Seconds of solving" }, rangemode: "tozero" },
      yaxis: {
        title: { text: plain(goal), standoff: 8 },
        automargin: true,
        type: isSteep ? "log" : "linear",
        rangemode: "normal",
        zeroline: false,
        exponentformat: "none",
      },
    },
  );
};
