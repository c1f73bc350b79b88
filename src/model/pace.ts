/** Long work shares one slice of each turn of the event loop, so that checks get the rest. */
const SLICE_MS = 2;

let sliceEnds: number | undefined;
const waiting: (() => void)[] = [];

function beginSlice(): void {
  sliceEnds = performance.now() + SLICE_MS;
  setImmediate(() => {
    sliceEnds = undefined;
    const next = waiting.shift();
    if (!next) return;
    beginSlice();
    next();
  });
}

/** Await it at each step of work that grows with the data. Once the slice is used up, those who wait take turns. */
export function breathe(): Promise<void> | undefined {
  if (sliceEnds === undefined) beginSlice();
  else if (performance.now() > sliceEnds) return new Promise((go) => waiting.push(go));
  return undefined;
}

/** `breathe` for work that someone waits for. It throws once they no longer do. */
export type Pause = () => Promise<void> | undefined;
