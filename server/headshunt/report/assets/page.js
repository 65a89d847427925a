// Draws every picture of the page, and links the list of violations to them.
"use strict";

const PRINTED_WIDTH = 1030;

function showViolation(number, drawings) {
  const index = drawings.findIndex(
    ({ kind, violations }) => kind === "timeline" && violations.some((each) => each[2] === number),
  );
  const { axis, violations } = drawings[index];
  const [time] = violations.find((each) => each[2] === number);
  const reach = Math.max((axis.range[1] - axis.range[0]) / 12, 5);
  zoom(axis, [time - reach, time + reach]);
  showMoment(time);
  document.querySelectorAll(".drawing")[index].scrollIntoView({ block: "center" });
}

function setChartWidth(width) {
  for (const chart of document.querySelectorAll(".js-plotly-plot")) {
    Plotly.relayout(chart, {
      width,
      height: parseInt(chart.style.height),
      autosize: width === null,
    });
  }
}

async function drawPage() {
  const drawings = JSON.parse(document.getElementById("drawings").textContent);
  const elements = document.querySelectorAll(".drawing");
  fitRowLabels(drawings);
  for (const [index, drawing] of drawings.entries()) {
    await kinds[drawing.kind](elements[index], drawing);
    // Lets the browser show the top of a long report while the rest is drawn.
    await new Promise((resume) => setTimeout(resume));
  }
  for (const button of document.querySelectorAll("[data-violation]")) {
    button.onclick = () => showViolation(Number(button.dataset.violation), drawings);
  }
  addEventListener("beforeprint", () => setChartWidth(PRINTED_WIDTH));
  addEventListener("afterprint", () => setChartWidth(null));
  document.body.dataset.drawn = "yes";
}

drawPage();
