import { drawCharts } from "./charts.js";
import { wireForms } from "./forms.js";
import { keepFresh, refresh } from "./live.js";

function filterFleet() {
  const words = document.getElementById("find")?.value.toLowerCase().trim() ?? "";
  for (const row of document.querySelectorAll("#ranking tbody tr:not(.under)")) {
    row.hidden = !row.cells[1].textContent.toLowerCase().includes(words);
  }
}

document.addEventListener("input", (event) => event.target.id === "find" && filterFleet());
document.addEventListener("refreshed", () => {
  filterFleet();
  drawCharts();
});
wireForms(refresh);
drawCharts();
keepFresh();
