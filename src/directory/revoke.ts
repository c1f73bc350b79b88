import type { Ending, Token, TokenChoice, User } from '../model/records.js';
import { afterEnding } from '../policy/endings.js';
import type { Transaction } from '../store/transaction.js';

/** Ends tokens: a few at once, and many through an ending, which `tidy` then carries out. */

const FEW_TOKENS = 200;
/** A transaction that has written this much leaves even a few to an ending, and so spares itself the query. */
const CROWDED = 500;

type Choice = Pick<TokenChoice, 'by' | 'value'> & Partial<TokenChoice>;
type Named = Pick<User, 'uid' | 'name'>;

/** The id by which a token's descendants know it. */
export const lineOf = (token: Token): string => token.firstId || token.id;

export const indexValueOf = ({ by, value }: Pick<Ending, 'by' | 'value'>): string | number =>
  by === 'uid' || by === 'sponsor' ? Number(value) : value;

export const wholeChoice = (choice: Choice): TokenChoice => ({
  ...{ kinds: 'all', spare: '', certificate: '', dueBy: 0, expiresAt: 0, notAfter: 0 },
  ...choice,
});

/** Ends a token and those derived from it. */
export async function endToken(tx: Transaction, token: Token): Promise<void> {
  tx.tokens.remove(token);
  if (token.kind !== 'temporary') await cutDerived(tx, token, 0);
}

/** Ends a user's tokens, or those of them that `only` picks. */
export function endTokens(tx: Transaction, user: Named, only: Partial<TokenChoice> = {}): Promise<void> {
  return endChosen(tx, { ...only, by: 'uid', value: String(user.uid) }, user);
}

/** Makes the tokens derived from a key end by `time` at the latest. */
export function cutDerived(
  tx: Transaction,
  key: Token,
  time: number,
  only: Partial<TokenChoice> = {},
): Promise<void> {
  const until = time > tx.now ? time : 0;
  return endChosen(
    tx,
    { ...only, by: 'parentId', value: key.id, expiresAt: until, notAfter: until },
    { uid: key.uid, name: '' },
  );
}

export async function endChosen(tx: Transaction, given: Choice, about: Named): Promise<void> {
  const choice = wholeChoice(given);
  const limit = tx.inFull ? undefined : FEW_TOKENS + 1;
  // Refreshes could undo one try after another at removing the tokens themselves.
  const spared = limit && (tx.size > CROWDED || tx.rivals === 'seen');
  const tokens = spared ? undefined : await tx.tokens.find(choice.by, indexValueOf(choice), limit);
  const precaution = tokens !== undefined && (!limit || tokens.length < limit);
  if (precaution) await carryOut(tx, choice, tokens);
  if (precaution && tx.rivals === 'none') return;
  const target = about.name || (await tx.userByUid(about.uid))?.name;
  await tx.endings.insert({ ...choice, id: tx.counters.nextEventId++, uid: about.uid, target, precaution });
}

export async function carryOut(tx: Transaction, choice: TokenChoice, tokens: Token[]): Promise<void> {
  for (const read of tokens) {
    const edit = tx.tokens.edits.get(read.id);
    const token = edit ? edit.after : read;
    const left = token && afterEnding(choice, token);
    if (!token || left === token) continue;
    if (left) tx.tokens.replace(token, left);
    // A user's tokens include those that were derived from their keys.
    else if (choice.by === 'uid') tx.tokens.remove(token);
    else await endToken(tx, token);
  }
}
