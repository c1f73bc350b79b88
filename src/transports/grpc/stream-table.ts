import type { ServerHttp2Stream } from 'node:http2';
import { isMap } from 'node:util/types';
import type { ServerInterceptingCallInterface } from '@grpc/grpc-js';

/** A prime, so that connections which take turns all get theirs. */
const CALLS_PER_RENEWAL = 251;

let calls = 0;

/**
 * Now and then, replaces the Map in which Node keeps the open streams of this call's connection with a copy.
 *
 * Once a Map has reached V8's old generation, the tables that it outgrows are left there too, and keep the
 * finished calls that they name alive until a full collection. A busy connection then causes one or two of
 * those a second. A copy starts young again.
 *
 * Neither the stream nor the Map is public. If one moves, this does nothing, and only speed is lost.
 */
export function keepStreamTableYoung(call: ServerInterceptingCallInterface): void {
  if (++calls % CALLS_PER_RENEWAL !== 0) return;
  const session = (call as { stream?: ServerHttp2Stream }).stream?.session ?? {};
  const key = Object.getOwnPropertySymbols(session).find(({ description }) => description === 'state');
  const state = key && (Reflect.get(session, key) as { streams?: unknown } | undefined);
  if (state && isMap(state.streams)) Reflect.set(state, 'streams', new Map(state.streams));
}
