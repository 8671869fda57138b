type Keyword = 'stop' | 'start' | 'yes' | 'help';

// Matched against the letters and digits of the whole text, so "Stop." counts and "Don't stop" does not.
const STOP =
  /^(PLEASE|PLS)?(STOP(ALL|(TEXTING|MESSAGING)(ME)?)?|UNSUBSCRIBE(ME)?|CANCEL|END|QUIT|REVOKE|OPT(ME)?OUT|ARRET)(PLEASE|PLS|THANKS|THANKYOU)?$/;

/** What a text asks for, if it is a keyword. `optOutType` is Twilio's own reading, with Advanced Opt-Out. */
export function keywordIn(text: string, optOutType: string | null): Keyword | undefined {
  const word = text
    .normalize('NFKD')
    .replace(/[^\p{L}\p{N}]/gu, '')
    .toUpperCase();
  if (optOutType === 'STOP' || STOP.test(word)) return 'stop';
  if (word === 'YES') return 'yes';
  if (optOutType === 'START' || word === 'START' || word === 'UNSTOP') return 'start';
  if (optOutType === 'HELP' || word === 'HELP' || word === 'INFO') return 'help';
  return undefined;
}
