/** Nothing if the text is not percent-encoded UTF-8. */
export function percentDecoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}

/** Nothing if the text cannot have come from a form's encoder. */
export const formDecoded = (text: string): string | undefined =>
  /^[\w.~*!'()%+-]*$/.test(text) ? percentDecoded(text.replaceAll('+', ' ')) : undefined;
