type Keyword = 'stop' | 'start' | 'yes' | 'help';

/** The keywords that carriers and Twilio act on. */
const STOP = /^(STOP|STOPALL|UNSUBSCRIBE|CANCEL|END|QUIT|REVOKE|OPTOUT|ARRET)$/;
/** A keyword with a courtesy. The carrier lets it through, and it is a request in the person's own words. */
const POLITE_STOP =
  /^(PLEASE|PLS)?(STOP(ALL|(TEXTING|MESSAGING)(ME)?)?|UNSUBSCRIBE(ME)?|CANCEL|END|QUIT|REVOKE|OPT(ME)?OUT|ARRET)(PLEASE|PLS|THANKS|THANKYOU)?$/;

/** The keyword that a whole text is, if any. `optOutType` is Twilio's own reading, with Advanced Opt-Out. */
export function keywordIn(text: string, optOutType?: string): Keyword | undefined {
  const word = lettersOf(text);
  if (optOutType === 'STOP' || STOP.test(word)) return 'stop';
  if (word === 'YES') return 'yes';
  if (optOutType === 'START' || word === 'START' || word === 'UNSTOP') return 'start';
  if (optOutType === 'HELP' || word === 'HELP' || word === 'INFO') return 'help';
  return undefined;
}

export const isPoliteStop = (text: string): boolean => POLITE_STOP.test(lettersOf(text));

/** Only letters and digits count, so "Stop." is a keyword and "Don't stop" is not. */
function lettersOf(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/[^\p{L}\p{N}]/gu, '')
    .toUpperCase();
}
