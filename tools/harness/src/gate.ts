/** Something that a test makes happen when it chooses. */
export function gate<Value = void>(): { open: (value: Value) => void; opened: Promise<Value> } {
  let open!: (value: Value) => void;
  const opened = new Promise<Value>((resolve) => (open = resolve));
  return { open, opened };
}
