import { constants, setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../../model/errors.js';
import { type LdapConfig, type Person, plainDn } from '../config.js';
import { LdapConnection } from './connection.js';
import { peopleMatching, readGroups } from './people.js';

/** A thread that reads a whole directory. One group of 20,000 is one message, whose parsing would keep checks waiting. */

const AT_ONCE = 250;

/** The people are JSON lists, so that the other thread can take them in a little at a time. */
export type CensusMessage = { people: string } | { groupCount: number; absent: string[] } | { fault: string };

// On Linux a priority is that of one thread.
if (process.platform === 'linux') setPriority(constants.priority.PRIORITY_LOW);

const config = workerData as LdapConfig;
const send = (message: CensusMessage) => parentPort?.postMessage(message);

/** For each member, the groups of the file that they are in. */
function membershipsIn(groups: Map<string, string[]>): Map<string, string[]> {
  const memberships = new Map<string, string[]>();
  for (const from of new Set(config.grants.map((rule) => rule.from))) {
    // A set takes in what is added while it is walked, and each only once, so a ring of groups ends.
    const reached = new Set(groups.get(from));
    for (const member of reached) {
      for (const nested of groups.get(member) ?? []) reached.add(nested);
      if (!memberships.get(member)?.push(from)) memberships.set(member, [from]);
    }
  }
  return memberships;
}

await LdapConnection.use(config, { asService: true, brief: false }, async (connection) => {
  const groups = await readGroups(connection, config);
  const memberships = membershipsIn(groups);
  const batch: Person[] = [];
  for await (const { dn, ...person } of peopleMatching(
    connection,
    config,
    config.userFilter.replaceAll('{name}', '*'),
  )) {
    const own = [plainDn(dn), `name:${person.name}`].flatMap((member) => memberships.get(member) ?? []);
    if (batch.push({ ...person, groups: own }) === AT_ONCE) send({ people: JSON.stringify(batch.splice(0)) });
  }
  send({ people: JSON.stringify(batch) });
  send({
    groupCount: groups.size,
    absent: [...new Set(config.grants.map(({ from }) => from))].filter((from) => !groups.has(from)),
  });
}).catch((error: unknown) => send({ fault: messageOf(error) }));
