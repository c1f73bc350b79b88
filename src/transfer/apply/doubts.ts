import { CommandError, quote } from '../../model/errors.js';
import { gainsPower, mayBeImpostor, type Shift, shiftOf } from '../../policy/impostors.js';
import { Tree } from '../../policy/tree.js';
import type { Transaction } from '../../store/transaction.js';
import type { Declaration, DeclaredUser } from './declaration.js';

/** Finds the entries that give more to someone who may not be the user whom the file means. */
export class Doubts {
  readonly warnings = new Set<string>();
  private readonly was = new Tree();
  /** The uids that the rehearsal saw. By the time of a slice, an earlier one may have withdrawn what they had. */
  private readonly judged = new Set<number>();

  /** `world` is as it stands before the file. */
  constructor(
    world: Tree,
    private readonly declaration: Declaration,
    private readonly strict: boolean,
  ) {
    this.was.apply({ groups: [...world.groups.values()], roles: [...world.roles.values()] });
  }

  /** After the rehearsal: every user, since a role or a group can change under one who does not. */
  judgeAll(tx: Transaction): Promise<void> {
    return this.judge(tx, this.declaration.users ?? [], true);
  }

  /** Before a commit, since a name may have been taken after the rehearsal. */
  judgeWritten(tx: Transaction): Promise<void> {
    return this.judge(
      tx,
      (this.declaration.users ?? []).filter(({ name }) => tx.users.edits.has(name)),
    );
  }

  private async judge(tx: Transaction, users: DeclaredUser[], rehearsed = false): Promise<void> {
    let shift: Shift | undefined;
    for (const { name, where, uid } of users) {
      const [after, edit] = [await tx.users.get(name), tx.users.edits.get(name)];
      const before = edit ? edit.before : after;
      if (!before || !after || before.uid === uid || this.judged.has(before.uid)) continue;
      shift ??= shiftOf(this.was, tx.world, this.declaration.groups?.map((group) => group.name) ?? []);
      if (rehearsed) this.judged.add(before.uid);
      if (!gainsPower(shift, before, after)) continue;
      if (!mayBeImpostor(before, await tx.users.stored.get(before.createdBy))) continue;
      const doubt = `${where}: ${quote(before.createdBy)} created ${quote(name)}, and may be able to log in as them. If this is the user whom you mean, add "uid: ${before.uid}".`;
      if (this.strict) throw new CommandError(doubt);
      this.warnings.add(doubt);
    }
  }
}
