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
for (const key of "aeup") shortcuts[key] = (row) => row?.querySelector(`[data-key=${key}]`)?.click();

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
  } else if (event.key === "Escape" || (event.key === "Enter" && target.form.matches(".decide"))) {
    (currentRow() ?? rows[0])?.focus();
  }
});

// After a decision the page reloads; carry on from the same place in the list.
for (const form of document.querySelectorAll(".decide")) {
  form.addEventListener("submit", () => sessionStorage.setItem("place", rows.indexOf(currentRow())));
  form.querySelector(".tick-all").addEventListener("change", (event) => {
    for (const box of form.querySelectorAll("[name=ticked]")) box.checked = event.target.checked;
  });
}
const place = Number(sessionStorage.getItem("place") ?? -1);
sessionStorage.removeItem("place");
if (place >= 0 && !document.querySelector(".message.bad")) {
  rows[Math.min(place, rows.length - 1)]?.focus();
}


// A page may have two forms. Each takes along what is typed in the other, so that it comes back.
for (const form of document.querySelectorAll("main form[method=post]")) {
  form.addEventListener("formdata", ({ formData }) => {
    for (const box of document.querySelectorAll("main form[method=post] input:not([type])")) {
      if (box.value && !formData.has(box.name)) formData.append(box.name.replace(/^note$/, "note:"), box.value);
    }
  });
}
for (const filter of document.querySelectorAll(".filters select")) {
  filter.addEventListener("change", () => filter.form.submit());
}

// A reload would lose whatever has been typed and not recorded.
const isTyping = () =>
  [...document.querySelectorAll("main input:not([type], [name=by])")].some((box) => box.value);

async function followRun(step) {
  const status = await (await fetch("/rerun")).json();
  if (status.step) {
    step.textContent = status.step;
    setTimeout(followRun, 400, step);
  } else if (isTyping()) {
    step.textContent = "Finished. Reload to see the result.";
    document.querySelector("progress")?.remove();
  } else {
    location.reload();
  }
}
if (document.querySelector("#step")) followRun(document.querySelector("#step"));

document.querySelector(".rerun").addEventListener("submit", async (event) => {
  if (!isTyping()) return;
  event.preventDefault();
  const form = event.target;
  await fetch(form.action, { method: "POST", redirect: "manual" });
  form.replaceChildren(document.createElement("progress"), document.createElement("span"));
  followRun(form.lastChild);
});
