{
  const { fixes, entries, command } = JSON.parse(document.getElementById("answers").textContent);
  const percent = (share) => {
    const distance = Math.min(share, 1 - share);
    return distance < 1e-12 ? `${Math.round(share) * 100}%` : `${(share * 100).toFixed(Math.max(1, -1 - Math.floor(Math.log10(distance))))}%`;
  };
  const show = (form, texts) => {
    for (const [name, text] of Object.entries(texts)) form.elements[name].value = text;
  };

  // Every combination of fixes was solved when the page was made.
  document.getElementById("fixes")?.addEventListener("input", ({ currentTarget: form }) => {
    const answer = fixes[[...form.querySelectorAll("input")].map((box) => +box.checked).join("")];
    if (answer) show(form, answer);
    else form.reset();
  });

  // Reliability under a mix is the entries' own, weighted. Its interval is made from theirs.
  document.getElementById("mix")?.addEventListener("input", ({ currentTarget: form, target: moved }) => {
    const sliders = [...form.elements.share];
    const others = sliders.map((slider) => (slider === moved ? 0 : +slider.value));
    const pattern = others.some(Boolean) ? others : entries.map((entry, at) => (sliders[at] === moved ? 0 : entry.share));
    const sum = (values) => values.reduce((total, value) => total + value, 0);
    const shares = sliders.map((slider, at) => (slider === moved ? +moved.value : ((1 - moved.value) * pattern[at]) / sum(pattern)));
    shares.forEach((share, at) => {
      sliders[at].value = share;
      form.elements.shown[at].value = `${(share * 100).toFixed(0)}%`;
    });
    const weighted = (value) => entries.map((entry, at) => shares[at] * value(entry));
    const reliability = sum(weighted((entry) => entry.reliability));
    const [down, up] = ["low", "high"].map((end) => Math.hypot(...weighted((entry) => entry[end] - entry.reliability)));
    const today = sum(entries.map((entry) => entry.share * entry.reliability));
    const change = (100 * (reliability - today)).toPrecision(2);
    const likely = ` Likely ${percent(Math.max(reliability - down, 0))} to ${percent(Math.min(reliability + up, 1))}.`;
    const flags = entries.map((entry, at) => (entry.word ? ` --mix ${entry.word}=${+shares[at].toFixed(4)}` : ""));
    show(form, {
      reliability: percent(reliability),
      detail: `${change > 0 ? "+" : ""}${+change} points.${down + up ? likely : ""}`,
      command: command + flags.join(""),
    });
  });
}
