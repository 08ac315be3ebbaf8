
for (const slider of document.querySelectorAll(".wipe input")) {
  const follow = () => slider.parentElement.style.setProperty("--split", `${slider.value}%`);
  slider.addEventListener("input", follow);
  follow();
}
