/** The options that decide what a read may miss and what a write may lose. The driver lets a URI's beat ours. */
const OURS =
  /^(w|j|journal|fsync|wtimeout(ms)?|readconcernlevel|readpreference(tags)?|maxstalenessseconds|appname)$/i;
const AGREEING =
  /^(w=majority|(j|journal)=true|readconcernlevel=majority|readpreference=primary|appname=.*)$/i;

/** The URI without those options, and the names of the ones that asked for something else than we do. */
export function withoutOverruled(uri: string): { uri: string; overruled: string[] } {
  const mark = uri.indexOf('?');
  if (mark < 0) return { uri, overruled: [] };
  const nameOf = (option: string) => [...new URLSearchParams(option).keys()][0] ?? '';
  const options = uri.slice(mark + 1).split('&');
  const kept = options.filter((option) => !OURS.test(nameOf(option)));
  return {
    uri: uri.slice(0, mark) + (kept.length > 0 ? `?${kept.join('&')}` : ''),
    overruled: options.filter((option) => !kept.includes(option) && !AGREEING.test(option)).map(nameOf),
  };
}
