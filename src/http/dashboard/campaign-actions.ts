// The dashboard's actions on a whole campaign or broadcast.
import type { Client } from '../../client/client';
import { SlowdripError } from '../../core/errors';
import type { Query } from './view';

/** What the page says once each action is done. */
export const CAMPAIGN_DONE = {
  'pause-campaign': 'Paused. None of its messages go until it is resumed.',
  'resume-campaign': 'Resumed. Overdue messages will go gradually.',
};

type CampaignAction = keyof typeof CAMPAIGN_DONE;

export const isCampaignAction = (action: string): action is CampaignAction => action in CAMPAIGN_DONE;

export async function actOnCampaign(client: Client, action: CampaignAction, fields: Query): Promise<void> {
  const { campaign = '', reason } = fields;
  if (action === 'resume-campaign') await client.resumeCampaign(campaign);
  else if (
    !(await client.pauseCampaign(campaign, { reason: reason?.trim() || 'from the dashboard' })).changed
  )
    throw new SlowdripError('refused', 'It was paused already, so the earlier reason stands.');
}
