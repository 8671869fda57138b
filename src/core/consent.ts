// The scopes of suppressions, which of them stop what, and the proof of a yes or a no.

export const MARKETING = 'marketing';
/** The scope of a number's pause. Marketing texts wait for it to be lifted, where any other suppression skips them. */
export const MARKETING_TEXTS = 'marketing:sms';
export const campaignScope = (campaign: string): string => `campaign:${campaign}`;
export const topicScope = (topic: string): string => `topic:${topic}`;
export const channelScope = (channel: string): string => `channel:${channel}`;

/** Undefined for a scope that is not a campaign's. */
export const campaignOfScope = (scope: string): string | undefined => /^campaign:(.*)/s.exec(scope)?.[1];

/** Whether a scope's suppressions are about one address, and not about a person. They unsubscribe nobody. */
export const isAddressScope = (scope: string): boolean =>
  scope.startsWith('channel:') || scope === MARKETING_TEXTS;
export const isTopicScope = (scope: string): boolean => scope.startsWith('topic:');

/** The scopes in which a suppression stops a campaign. */
export function scopesOf({
  campaign,
  topic,
  transactional,
}: {
  campaign: string;
  topic?: string;
  transactional: boolean;
}): string[] {
  if (transactional) return [campaignScope(campaign)];
  return [campaignScope(campaign), ...(topic === undefined ? [MARKETING] : scopesOfTopic(topic))];
}

export const scopesOfTopic = (topic: string): string[] => [topicScope(topic), MARKETING];

/** Whether a suppression stops what goes under `scopes`. An opt-out from marketing spares the topics asked for since. */
export function stops(
  { scope, except_topics }: { scope: string; except_topics: string | null },
  scopes: (string | undefined)[],
): boolean {
  if (!scopes.includes(scope)) return false;
  if (!except_topics) return true;
  const spared = except_topics.split(' ').map(topicScope);
  const topics = scopes.filter((one) => one !== undefined).filter(isTopicScope);
  return topics.length === 0 || topics.some((topic) => !spared.includes(topic));
}

/** What a message needs: no suppression in any of `scopes`, and a yes to each topic in `optIns`. */
export interface ConsentNeeded {
  scopes: string[];
  optIns: string[];
}

export function consentFor(campaign: {
  id: string;
  topic?: string;
  needsOptIn?: boolean;
  transactional: boolean;
}): ConsentNeeded {
  const { id, topic, needsOptIn, transactional } = campaign;
  return {
    scopes: scopesOf({ campaign: id, topic, transactional }),
    optIns: topic && needsOptIn ? [topic] : [],
  };
}

/** What shows how a yes or a no was given. */
export interface Proof {
  /** Where it came from: `api`, `link`, `twilio`, or the application's own words, such as `footer form`. */
  source: string;
  /** The words that the person agreed to. */
  wording?: string;
  ip?: string;
}
