// Text fields, and the focus: both outlast a redrawing of the page.

let drawing = false;

export const isTypedIn = (field) => field.matches("input") && field.value !== field.defaultValue;

export function show(field, text) {
  field.value = field.defaultValue = text;
  return field;
}

// What was typed counts on Enter, or on leaving the field. Escape takes it back.
export function onEntry(field, take) {
  const enter = () => {
    if (drawing || !isTypedIn(field)) return;
    field.defaultValue = field.value;
    take(field.value);
  };
  field.onblur = () => document.hasFocus() && enter();
  field.onkeydown = (event) => {
    if (event.key === "Enter") enter();
    if (event.key === "Escape") field.value = field.defaultValue;
  };
  return field;
}

// If what had the focus is gone, it passes to the row before, or else to the first of the fallbacks that is there.
export function keepingFocus(draw, fallbacks) {
  const before = document.activeElement, { id, value, selectionStart, selectionEnd } = before, typed = isTypedIn(before);
  drawing = true;
  const isSameSubject = draw();
  drawing = false;
  if (!id) return;
  const previous = id.replace(/^(handle|cut|merge)-(\d+)$/, (_, kind, place) => `${kind}-${place - 1}`);
  const places = [id, previous].map((each) => document.getElementById(each));
  const now = [...places, ...fallbacks.map((each) => document.querySelector(each))].find((each) => each?.checkVisibility() && !each.disabled);
  if (now !== document.activeElement) now?.focus({ preventScroll: true });
  if (now?.id !== id || !now.matches("input") || !isSameSubject) return;
  if (typed) now.value = value;
  if (now.value === value) now.setSelectionRange(selectionStart, selectionEnd);
}
