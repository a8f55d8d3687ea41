// Keyboard shortcuts and the progress of a run. Everything else works without a script.

const address = new URL(location);
if (address.searchParams.has("token")) {
  address.searchParams.delete("token"); // a cookie has it now; keep it out of the history
  history.replaceState(null, "", address);
}

const rows = [...document.querySelectorAll(".queue tbody tr[tabindex]")];
const currentRow = () => document.activeElement.closest(".queue tbody tr");

function move(by) {
  const next = rows.indexOf(currentRow()) + by;
  rows[Math.max(0, Math.min(rows.length - 1, next))]?.focus();
}

const shortcuts = {
  j: () => move(1),
  k: () => move(-1),
  x: (row) => row?.querySelector("[name=ticked]").click(),
  o: (row) => row?.querySelector(".who a")?.click(),
  c: (row) => row?.querySelector("[data-key=c]")?.focus(),
  "/": () => document.querySelector("[type=search]")?.focus(),
};
for (const key of "aeu") shortcuts[key] = (row) => row?.querySelector(`[data-key=${key}]`)?.click();

document.addEventListener("keydown", (event) => {
  const target = event.target;
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (!target.matches("input:not([type=checkbox]), select")) {
    if (!(event.key in shortcuts)) return;
    event.preventDefault();
    shortcuts[event.key](currentRow());
  } else if (event.key === "Enter" && target.dataset.key === "c") {
    event.preventDefault();
    target.nextElementSibling.click();
  } else if (event.key === "Escape" || (event.key === "Enter" && target.form.id === "decide")) {
    (currentRow() ?? rows[0])?.focus();
  }
});

// After a decision the page reloads; carry on from the same place in the list.
document.querySelector("#decide")?.addEventListener("submit", () => {
  sessionStorage.setItem("place", rows.indexOf(currentRow()));
});
const place = Number(sessionStorage.getItem("place") ?? -1);
sessionStorage.removeItem("place");
if (place >= 0 && !document.querySelector(".message.bad")) {
  rows[Math.min(place, rows.length - 1)]?.focus();
}

document.querySelector("#tick-all")?.addEventListener("change", (event) => {
  for (const box of document.querySelectorAll("[name=ticked]")) box.checked = event.target.checked;
});
for (const filter of document.querySelectorAll(".filters select")) {
  filter.addEventListener("change", () => filter.form.submit());
}

const step = document.querySelector("#step");
async function followRun() {
  const status = await (await fetch("/rerun")).json();
  if (status.step) {
    step.textContent = status.step;
    setTimeout(followRun, 400);
  } else if (document.activeElement.matches("input:not([type=checkbox])")) {
    step.textContent = "Finished. Reload to see the result."; // do not lose what is being typed
    step.previousElementSibling.remove();
  } else {
    location.reload();
  }
}
if (step) followRun();
