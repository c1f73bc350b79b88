// The data set: users, groups four levels deep and tokens, the same in every run, with each check's right answer.
import argon2 from 'argon2';
import { COST } from '../dist/src/credentials/passwords/hasher.js';
import { openStore } from '../dist/src/server/open-store.js';
import { keyOf } from '../dist/src/store/tables.js';
import { validated } from '../dist/src/store/validate.js';
import { hashSecret } from '../dist/src/credentials/tokens/secret.js';

export const PASSWORD = 'the benchmark password';
export const secretOf = (token) => `gate_${String(token).padStart(32, 'x')}`;
/** User 0 is the super user, and user 1 the backend that asks. Token `t` belongs to user `t % users`. */
export const [ADMIN, BACKEND] = [secretOf(0), secretOf(1)];
/** Has ten members at any scale, and no part in any check. */
export const SMALL_GROUP = 'small';

const FIRST_GID = 1_000_000_000;

export class DataSet {
  constructor(scale) {
    Object.assign(this, { scale, users: 10_000 * scale, groups: 1000 * scale, tokens: 50_000 * scale });
  }

  /** Each 40 groups are a tree: a root with three children, and so on, four levels deep. */
  parentOf(group) {
    const place = group % 40;
    return place === 0 ? undefined : group - place + Math.floor((place - 1) / 3);
  }

  /** A user writes in a group of the second level and in a leaf of another tree, and reads in a third. */
  placesOf(user) {
    const tree = (offset) => ((user * 7 + offset) % (this.groups / 40)) * 40;
    const branch = 1 + (user % 3);
    const leaf = 13 + (user % 27);
    return {
      branch: tree(0) + branch,
      belowBranch: tree(0) + 4 + branch * 9 + (user % 9),
      leaf: tree(1) + leaf,
      readOnly: tree(2) + leaf,
    };
  }

  /** Two owners: one through a role two levels above it, and one held directly. One check in three is denied. */
  check(token) {
    const user = token % this.users;
    const { belowBranch, leaf, readOnly } = this.placesOf(user);
    const allowed = token % 3 !== 0;
    const writable = [belowBranch, leaf].map((group) => `g${group}`);
    return {
      token: secretOf(token),
      username: `user${user}`,
      owners: [writable[0], `g${allowed ? leaf : readOnly}`],
      writable,
      allowed,
    };
  }

  /** Checks for 10,000 tokens, of as many different users as there are, in a scattered order. */
  spread() {
    return Array.from({ length: 10_000 }, (_, i) => (i * 7919) % this.tokens).map((token) =>
      this.check(token % this.users === 0 ? token + 1 : token),
    );
  }

  /** Writes straight to the back end, from records that the schemas have completed once. */
  async writeTo(location) {
    const now = Date.now();
    const stamp = { createdAt: now, updatedAt: now };
    const group = await validated('groups', { name: SMALL_GROUP, gid: FIRST_GID + this.groups, ...stamp });
    const user = await validated('users', {
      name: 'a',
      id: '0'.repeat(24),
      uid: 0,
      email: 'a@example.com',
      pw: await argon2.hash(PASSWORD, COST),
      ...stamp,
    });
    const expiresAt = now + 8 * 3_600_000;
    const token = await validated('tokens', {
      id: 'a',
      uid: 0,
      kind: 'temporary',
      hashes: ['a'],
      createdAt: now,
      expiresAt,
      notAfter: expiresAt,
      address: '192.0.2.1',
    });
    const rows = {
      groups: [
        this.groups + 1,
        (i) =>
          i === this.groups
            ? group
            : { ...group, name: `g${i}`, gid: FIRST_GID + i, parent: i % 40 ? `g${this.parentOf(i)}` : '' },
      ],
      users: [this.users, (uid) => ({ ...user, ...this.identityOf(uid) })],
      tokens: [
        this.tokens,
        (i) => ({
          ...token,
          id: `tok_${String(i).padStart(20, '0')}`,
          uid: i % this.users,
          hashes: [hashSecret(secretOf(i))],
        }),
      ],
    };
    const counters = { nextUid: this.users, firstGid: FIRST_GID, nextGid: group.gid + 1, nextEventId: 1 };

    const store = await openStore(location);
    for (const [table, [count, make]] of Object.entries(rows)) {
      for (let start = 0; start < count; start += 5000) {
        const batch = Array.from({ length: Math.min(5000, count - start) }, (_, i) => make(start + i));
        const writes = batch.map((row) => ({ op: 'insert', table, key: keyOf(table, row), row }));
        await store.backend.write(async (_reader, head) => ({
          writes,
          head: { ...head, counters, sizes: { ...head.sizes, [table]: count } },
        }));
      }
    }
    await store.close();
  }

  identityOf(uid) {
    const { branch, leaf, readOnly } = this.placesOf(uid);
    const held = [
      [`g${branch}`, 'user'],
      [`g${leaf}`, 'user'],
      [`g${readOnly}`, 'reader'],
      ...(uid < 10 ? [[SMALL_GROUP, 'reader']] : []),
    ];
    const [name, email] = [`user${uid}`, `user${uid}@example.com`];
    const roles = held
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([group, role]) => ({ group, role, source: 'local', expiresAt: 0 }));
    return {
      name,
      nameKey: name,
      email,
      emailKey: email,
      uid,
      id: uid.toString(16).padStart(24, '0'),
      superUser: uid === 0,
      roles,
    };
  }
}
