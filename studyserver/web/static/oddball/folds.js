// Results and Overview compute a folded part only when it is opened. Until then the part holds a
// link to the page with that part open, from which this script takes it.
"use strict";

async function fill(fold) {
  const link = fold.querySelector("a[data-fill]");
  if (!link || link.hidden) return;
  const status = link.parentElement;
  link.hidden = true;
  status.replaceChildren("Working it out… ", link);
  try {
    const address = new URL(link.href);
    address.searchParams.set("open", fold.id);
    const reply = await fetch(address, { redirect: "error" });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    status.replaceWith(...page.querySelector(`#${fold.id} > .folded`).childNodes);
  } catch {
    link.hidden = false;
    status.replaceChildren("This part could not be fetched: the server is away, or you were logged out. ", link);
  }
}

// The address, the form and the links to other views of this page keep what is open.
function remember() {
  const form = document.getElementById("choices");
  if (!form) return;
  const names = [...document.querySelectorAll(".fold[open]")].map((fold) => fold.id);
  const withOpen = (href) => {
    const address = new URL(href);
    address.searchParams.delete("open");
    names.forEach((name) => address.searchParams.append("open", name));
    return address;
  };
  history.replaceState(null, "", withOpen(location.href));
  for (const link of document.querySelectorAll('a[href^="?"]:not([data-fill])')) {
    link.setAttribute("href", withOpen(link.href).search || "?");
  }
  form.querySelectorAll('[name="open"]').forEach((input) => input.remove());
  for (const value of names) {
    form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "open", value }));
  }
}

for (const fold of document.querySelectorAll(".fold")) {
  fold.addEventListener("toggle", () => {
    remember();
    if (fold.open) fill(fold);
  });
}
