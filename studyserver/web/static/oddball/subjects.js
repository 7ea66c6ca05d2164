document.getElementById("tick-all")?.addEventListener("change", (event) => {
  for (const box of event.target.form.querySelectorAll("[name=subject]")) {
    box.checked = event.target.checked;
  }
});
