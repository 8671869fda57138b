// Works out what is tracked for one person, from the `tracking` of the message, its campaign and the config.

import { emailFields } from '../../../core/message/email/options';
import type { TrackingOptions } from '../../../core/message/email/tracking';
import { Cascade, type Chosen } from '../../cascade';
import type { ChannelDependencies, RenderJob } from '../../channel';

export interface TrackingChoice {
  clicks: boolean;
  opens: boolean;
  /** By field, such as `source`. The values are not yet filled in. */
  utm: Map<string, Chosen<string>>;
}

const nothing = (): TrackingChoice => ({ clicks: false, opens: false, utm: new Map() });

/** `layers` has the nearest last. The nearest value of each field wins. */
export function chooseTracking(layers: Chosen<TrackingOptions | false>[]): TrackingChoice {
  let choice = nothing();
  for (const { value, final } of layers) {
    // A function's `false` is a person's no, which a nearer setting must not override.
    if (value === false && final) return nothing();
    if (value === false) {
      choice = nothing();
      continue;
    }
    choice.clicks = value.clicks ?? choice.clicks;
    choice.opens = value.opens ?? choice.opens;
    if (value.utm === false) choice.utm.clear();
    for (const [field, text] of Object.entries<string | undefined>(value.utm || {}))
      if (text !== undefined) choice.utm.set(field, { value: text, final });
  }
  return choice;
}

/** Asks again what is tracked, for an email that has been sent. */
export async function currentTracking(
  job: Pick<RenderJob, 'spec' | 'context' | 'defaults'>,
  { config, callUser }: ChannelDependencies,
): Promise<TrackingChoice> {
  const cascadeOf = (given: unknown): Promise<Cascade<typeof emailFields>> =>
    Cascade.of(
      'email',
      emailFields,
      { ...job, spec: { ...job.spec, given } },
      [job.defaults?.email, config.email],
      callUser,
    );
  // A function that makes all of an email's options may need data that was erased when the email was sent.
  const options = await cascadeOf(job.spec.given).catch(() => cascadeOf({}));
  return chooseTracking(await options.all('tracking'));
}
