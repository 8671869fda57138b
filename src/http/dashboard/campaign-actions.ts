// The dashboard's actions on a whole campaign or broadcast.
import type { Client } from '../../client/client';
import { SlowdripError } from '../../core/errors';
import type { Query } from './view';

/** What the page says once each action is done. */
export const CAMPAIGN_DONE = {
  'pause-campaign': 'Paused. None of its messages go until it is resumed.',
  'resume-campaign': 'Resumed. Overdue messages will go gradually.',
  'cancel-broadcast': 'Cancelled. What had not gone is skipped.',
};

type CampaignAction = keyof typeof CAMPAIGN_DONE;

export const isCampaignAction = (action: string): action is CampaignAction => action in CAMPAIGN_DONE;

export async function actOnCampaign(client: Client, action: CampaignAction, fields: Query): Promise<void> {
  const { campaign = '', key = '', reason = '' } = fields;
  if (action === 'resume-campaign') {
    await client.resumeCampaign(campaign);
  } else if (action === 'pause-campaign') {
    const { changed } = await client.pauseCampaign(campaign, {
      reason: reason.trim() || 'from the dashboard',
    });
    if (!changed) throw new SlowdripError('refused', 'It was paused already, so the earlier reason stands.');
  } else {
    if ((await client.broadcastStatus(campaign, key))?.state === 'done')
      throw new SlowdripError('refused', 'The broadcast has finished, so there was nothing left to cancel.');
    await client.cancelBroadcast(campaign, key);
  }
}
