import type { User as UserMessage } from '../../../gen/gatehouse/v1/user.js';
import type { Precondition } from '../../api/query/parse-filter.js';
import { NO_HASH_YET } from '../../credentials/passwords/hasher.js';
import { assertGoodPassword } from '../../credentials/passwords/rules.js';
import { keyBehind } from '../../credentials/tokens/lineage.js';
import { type Author, authorOf } from '../../directory/author.js';
import { toFingerprints } from '../../directory/certificates.js';
import { requireUser } from '../../directory/find-user.js';
import { draftChange, draftUser, insertUser, removeUser, saveUser } from '../../directory/users.js';
import { invalid, quote, required } from '../../model/errors.js';
import type { User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { marksIn } from '../../model/stamp.js';
import { isSelf, isSuper } from '../../policy/actions.js';
import { changedGrants, withRoles } from '../../policy/grants.js';
import { mayReadUser } from '../../policy/reading.js';
import { mayKnowPassword } from '../../policy/sources.js';
import { type Holder, maySetOwnPassword } from '../../policy/tokens.js';
import { mayCreateUser, mayDeleteUser, mayUpdateUser, staysWithSuperUsers } from '../../policy/users.js';
import { ALLOWED, assertAllowed } from '../../policy/verdict.js';
import type { Transaction } from '../../store/transaction.js';
import { toUserMessage } from '../messages/user.js';

export type Patch = Partial<UserMessage>;

/** One caller's changes to users, with the policy applied. Single and bulk calls share them. */
export class UserOperations {
  /** Each is an audit event to come. */
  rolesChanged = 0;
  private readonly author: Author;
  private readonly passwordsSet = new Set<string>();

  constructor(
    private readonly tx: Transaction,
    private caller: Holder,
    private readonly settings: Settings,
    /** The hash of each patch's password, once a rehearsal has shown that it is needed. */
    private readonly hashes: Map<Patch, string>,
  ) {
    this.author = authorOf(caller, settings);
  }

  async create(patch: Patch, name = patch.name ?? ''): Promise<User> {
    const user = await draftUser(this.tx, this.author, { ...this.toFields(patch, name), name });
    assertAllowed(mayCreateUser(this.tx.world, this.caller, user));
    this.rolesChanged += user.roles.length;
    return insertUser(this.tx, this.author, user);
  }

  async update(
    name: string,
    patch: Patch,
    { upsert = false, cas }: { upsert?: boolean; cas?: Precondition } = {},
  ): Promise<{ user: User; created: boolean }> {
    const { tx, caller } = this;
    // A user who is hidden is treated like one who does not exist, so that the refusals are the same.
    const found = upsert && !cas ? await tx.userByName(required('name', name)) : undefined;
    const missing = upsert && !cas && (!found || mayReadUser(tx.world, this.viewer, found) !== ALLOWED);
    if (missing) return { user: await this.create(patch, name), created: true };
    const before = await requireUser(tx, this.viewer, name);
    cas?.(toUserMessage(tx.world, before));

    let after = await draftChange(this.author, before, { ...this.toFields(patch, name, before), name });
    assertAllowed(mayUpdateUser(tx.world, caller, before, after, this.settings.strict));
    if (patch.pw !== undefined && isSelf(caller, before))
      assertAllowed(maySetOwnPassword(caller.token, await keyBehind(tx, caller.token)));
    if (patch.roles || patch.parentGroup !== undefined)
      after = { ...after, managedBySuperUsers: staysWithSuperUsers(tx.world, caller, before, after) };
    this.rolesChanged += changedGrants(tx.world, before.roles, after.roles).length;
    // Whoever verified the old address has not seen the new one.
    if (after.emailKey !== before.emailKey)
      after = { ...after, verified: after.verified && isSuper(caller), choseEmail: !isSuper(caller) };
    const user = await saveUser(tx, this.author, before, after);
    if (patch.pw !== undefined) this.passwordsSet.add(name);
    // The later items of a bulk call are judged by the rights that the caller then has.
    if (isSelf(caller, user)) this.caller = { ...caller, user };
    return { user, created: false };
  }

  async remove(name: string, cas?: Precondition): Promise<User> {
    const user = await requireUser(this.tx, this.viewer, name);
    cas?.(toUserMessage(this.tx.world, user));
    assertAllowed(mayDeleteUser(this.tx.world, this.caller, user));
    this.rolesChanged += user.roles.length;
    return removeUser(this.tx, user);
  }

  private get viewer() {
    return { mode: this.settings.directory, actor: this.caller };
  }

  private toFields(patch: Patch, name: string, before?: User): Partial<User> {
    const { pw, roles, certificates, sis, ...plain } = patch;
    const fields: Partial<User> = { ...plain, ...marksIn(sis) };
    // Whoever disables a user has the last word, even if the source was first.
    if (plain.disabled) fields.disabledBySource = false;
    if (roles) fields.roles = withRoles(this.tx.world, before ?? { roles: [] }, roles);
    if (certificates) fields.certificates = toFingerprints(certificates);
    if (pw !== undefined) {
      assertAllowed(mayKnowPassword(this.caller.token));
      assertGoodPassword(this.settings, 'pw', pw, name);
      // Otherwise anyone could order 1,000 hashes with one call, by setting their own password 1,000 times.
      if (this.passwordsSet.has(name)) throw invalid('pw', `is set for ${quote(name)} by an earlier item`);
      fields.pw = this.hashes.get(patch) ?? NO_HASH_YET;
    }
    return fields;
  }
}
