// The server checks the subject too, but only after an upload that would have to be made again.
"use strict";

{
  const { subject, new_code: code, sent } = document.querySelector("[name=new_code]").form.elements;

  const check = () => {
    const typed = code.value.trim();
    const chosen = subject.selectedOptions[0].text;
    const files = [...(sent?.files ?? [])];
    const loose = files.length > 0 && !files.some((file) => /\.zip$/i.test(file.name));
    const byFolder = ["", "folders"].includes(subject.value);
    let doubt = "";
    if (subject.value === "new") {
      doubt = typed ? "" : "Give the new subject a code.";
    } else if (typed && typed.toLowerCase() !== chosen.toLowerCase()) {
      const owner = byFolder ? "the subjects that the ZIP names" : chosen;
      doubt = `The recordings would go to ${owner}, and not to ${typed}. Choose “A new subject”, or clear this code.`;
    }
    code.setCustomValidity(doubt);
    subject.setCustomValidity(loose && byFolder ? "Choose the subject. Only a ZIP can say whose it is." : "");
  };

  code.form.addEventListener("input", check);
  code.form.addEventListener("change", check);
}
