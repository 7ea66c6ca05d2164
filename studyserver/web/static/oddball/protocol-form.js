// Shows only the groups of fields that apply. The server ignores the others either way.
{
  const form = document.querySelector("form.form");
  const holds = (condition) => {
    const [name, values] = condition.split("=");
    return values.split(",").includes(form.elements[name].value);
  };
  const update = () => {
    for (const group of form.querySelectorAll("[data-when]")) {
      group.hidden = !group.dataset.when.split(" ").filter(Boolean).every(holds);
    }
  };
  form.addEventListener("change", update);
  window.addEventListener("pageshow", update);
  update();
}
