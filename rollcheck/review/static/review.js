// Keyboard shortcuts, dropped files and the progress of a run. Everything else works without a script.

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
  "/": () => [...document.querySelectorAll("[type=search]")].pop()?.focus(),
};
for (const key of "aeup") shortcuts[key] = (row) => row?.querySelector(`[data-key=${key}]`)?.click();

document.addEventListener("keydown", (event) => {
  const target = event.target;
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (!target.matches("input:not([type=checkbox]), select, textarea")) {
    if (!(event.key in shortcuts)) return;
    event.preventDefault();
    shortcuts[event.key](currentRow());
  } else if (event.key === "Enter" && target.dataset.key === "c") {
    event.preventDefault();
    target.nextElementSibling.click();
  } else if (event.key === "Escape" || (event.key === "Enter" && target.closest(".queue"))) {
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
const mistake = document.querySelector(".error");
if (mistake) {
  (mistake.parentElement.querySelector("[aria-invalid]") ?? mistake.closest("tr"))?.focus();
} else if (place >= 0 && !document.querySelector(".message.bad")) {
  rows[Math.min(place, rows.length - 1)]?.focus();
}

// A page may have two forms. Each takes along what is typed in the other, so that it comes back.
for (const form of document.querySelectorAll("main form[action^='/decide']")) {
  form.addEventListener("formdata", ({ formData }) => {
    for (const box of document.querySelectorAll("main form[action^='/decide'] input:is(:not([type]), [type=text])")) {
      if (box.value && !formData.has(box.name)) formData.append(box.name.replace(/^note$/, "note:"), box.value);
    }
  });
}
for (const filter of document.querySelectorAll(".filters select")) {
  filter.addEventListener("change", () => filter.form.submit());
}
for (const button of document.querySelectorAll("[data-confirm]")) {
  button.addEventListener("click", (event) => confirm(button.dataset.confirm) || event.preventDefault());
}

for (const zone of document.querySelectorAll(".drop")) {
  const input = zone.querySelector("input");
  const checkSize = () => {
    const megabytes = [...input.files].reduce((sum, file) => sum + file.size, 0) / 1e6;
    const most = input.dataset.most;
    input.setCustomValidity(megabytes > most ? `That is over the limit of ${most} MB.` : "");
  };
  input.addEventListener("change", checkSize);
  zone.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    input.files = event.dataTransfer.files;
    input.dispatchEvent(new Event("input", { bubbles: true }));
    checkSize();
  });
}

// A reload would lose whatever has been typed and not recorded.
let isTouched = false;
document.querySelector("main").addEventListener("input", ({ target }) => {
  isTouched ||= target.name !== "by";
});
const isTyping = () =>
  isTouched || [...document.querySelectorAll(".queue input:not([type])")].some((box) => box.value);

async function followRun(step) {
  const status = await (await fetch("/rerun")).json();
  if (status.step) {
    step.textContent = `Running: ${status.step}`;
    setTimeout(followRun, 250, step);
  } else if (isTyping()) {
    step.textContent = "Finished. Reload to see the result.";
    document.querySelector("progress")?.remove();
  } else {
    location.replace(location.href.split("#")[0]);
  }
}
if (document.querySelector("#step")) followRun(document.querySelector("#step"));

document.querySelector(".rerun")?.addEventListener("submit", async (event) => {
  if (!isTyping()) return;
  event.preventDefault();
  const form = event.target;
  await fetch(form.action, { method: "POST", body: new FormData(form), redirect: "manual" });
  form.replaceChildren(document.createElement("progress"), document.createElement("span"));
  followRun(form.lastChild);
});
