import type { Event, ListEventsRequest } from '../../../gen/gatehouse/v1/audit.js';
import { callerOf } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import { list } from '../../api/query/list.js';
import { shapeNamed } from '../../api/shape.js';
import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { breathe } from '../../model/pace.js';
import type { AuditEvent } from '../../model/records.js';
import { auditedIds, maySeeEvent } from '../../policy/reading.js';
import type { Store } from '../../store/store.js';
import type { Table } from '../../store/table.js';

const EVENT = shapeNamed('Event');

function toEventMessage(event: AuditEvent): Event {
  const { id, action, actor, target, group, tokenId, method, address, requestId, changes } = event;
  return {
    id,
    time: new Date(event.time),
    action,
    actor,
    target,
    group,
    tokenId,
    method,
    address,
    requestId,
    changes,
    actorTokenId: event.actorTokenId ?? '',
    actorTokenMaker: event.actorTokenMaker ?? '',
  };
}

interface Dependencies {
  store: Store;
  failedLogins: FailedLogins;
}

export function auditHandlers({ store, failedLogins }: Dependencies): Handlers<'AuditService'> {
  return {
    async listEvents(request, call) {
      // The trail stays readable while the store refuses writes; the timed save reports that.
      await failedLogins
        .save()
        .then(() => store.takeUpNotes())
        .catch(() => undefined);
      const { world } = store.cache;
      const ids = auditedIds(world, callerOf(call), world.groups.values());
      if (ids !== 'all') await addDeletedBelow(ids, store.tables.events);
      const unfiltered =
        ids === 'all' && !(request.actor || request.target || request.since || request.until);
      const { items, ...page } = await list(call, request, {
        shape: EVENT,
        order: '-id',
        candidates: () => candidates(store.tables.events, request, ids),
        show: (event) =>
          maySeeEvent(ids, event) && isAskedFor(request, event) ? toEventMessage(event) : undefined,
        table: unfiltered ? store.sized('events') : undefined,
      });
      return { events: items, ...page };
    },
  };
}

/** The history of a deleted group passes to the admins of the group above it, which its last event names. */
async function addDeletedBelow(ids: Set<number>, events: Table<'events'>): Promise<void> {
  const below = new Map<number, number[]>();
  for await (const {
    about: [gid, parent],
  } of events.scan('action', 'group.delete')) {
    if (gid !== undefined && parent !== undefined && !below.get(parent)?.push(gid)) below.set(parent, [gid]);
  }
  for (const id of ids) for (const gid of below.get(id) ?? []) ids.add(gid);
}

function isAskedFor({ actor, target, since, until }: ListEventsRequest, event: AuditEvent): boolean {
  return (
    (!actor || event.actor === actor) &&
    (!target || event.target === target || event.group === target) &&
    (!since || event.time >= since.getTime()) &&
    (!until || event.time < until.getTime())
  );
}

async function* candidates(
  events: Table<'events'>,
  { actor, target }: ListEventsRequest,
  ids: Set<number> | 'all',
): AsyncGenerator<AuditEvent> {
  if (target) {
    yield* events.scan('target', target);
    for await (const event of events.scan('group', target)) if (event.target !== target) yield event;
  } else if (actor) yield* events.scan('actor', actor);
  else if (ids === 'all') yield* events.scan();
  else {
    for (const id of ids) {
      await breathe();
      // An event about several of the ids is given for the first of them.
      for await (const event of events.scan('about', id))
        if (event.about.find((it) => ids.has(it)) === id) yield event;
    }
  }
}
