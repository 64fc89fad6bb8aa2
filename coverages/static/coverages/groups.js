// Django's green plus adds what it made to a <select> only. This does so for checkboxes.

document.addEventListener("DOMContentLoaded", () => {
  const dismiss = window.dismissAddRelatedObjectPopup;
  window.dismissAddRelatedObjectPopup = (popup, key, name) => {
    if (popup.name.startsWith("id_groups")) {
      const box = Object.assign(document.createElement("input"), { type: "checkbox", name: "groups", value: key, checked: true });
      const [row, label] = ["div", "label"].map((tag) => document.createElement(tag));
      label.append(box, ` ${name}`);
      row.append(label);
      document.getElementById("id_groups").prepend(row);
    }
    dismiss(popup, key, name);
  };
});
