/** Long work shares one slice at a time, so that checks get the rest. */
const SLICE_MS = 2;
/** A check takes several turns of the event loop to arrive and to leave, and should not meet a slice in each. */
const FREE_TURNS = 5;

let sliceEnds: number | undefined;
const waiting: (() => void)[] = [];

function beginSlice(): void {
  sliceEnds = performance.now() + SLICE_MS;
  setImmediate(() => leaveFree(FREE_TURNS, performance.now() + SLICE_MS));
}

/** Busy turns are long, so the time is bounded too. Otherwise a load of checks would starve long work. */
function leaveFree(turns: number, until: number): void {
  if (waiting.length > 0 && turns > 0 && performance.now() < until)
    return void setImmediate(leaveFree, turns - 1, until);
  sliceEnds = undefined;
  const next = waiting.shift();
  if (!next) return;
  beginSlice();
  next();
}

/** Await it at each step of work that grows with the data. Once the slice is used up, those who wait take turns. */
export function breathe(): Promise<void> | undefined {
  if (sliceEnds === undefined) beginSlice();
  else if (performance.now() > sliceEnds) return new Promise((go) => waiting.push(go));
  return undefined;
}

/** `breathe` for work that someone waits for. It throws once they no longer do. */
export type Pause = () => Promise<void> | undefined;
