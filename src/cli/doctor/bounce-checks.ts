import { sendsMarketingEmail, type Settings } from '../../config/settings';
import { missingSetting, providersIn } from '../../core/message/email/webhook-settings';
import { failed, type Finding, ok, skipped, warning } from './finding';

/** Whether bounces and complaints have a way back. It reads the config, and contacts no provider. */
export function checkBounces(settings: Settings): Finding {
  const { config, publicUrl = '' } = settings;
  const { webhooks = {} } = config.email ?? {};
  const providers = providersIn(webhooks);
  const missing = providers.flatMap((provider) => missingSetting(webhooks, provider) ?? []);
  if (missing.length > 0) return failed(missing.join('\n'));
  const ways = [
    ...providers.map((provider) => `${publicUrl}/webhooks/${provider}`),
    ...(config.mailbox ? ['the mailbox'] : []),
  ];
  if (ways.length > 0) return ok(`Taken from ${ways.join(' and ')}.`);

  if (!sendsMarketingEmail(settings)) return skipped('No marketing email is sent.');
  return warning(
    'Marketing email goes out with no way to hear of bounces and complaints, so it will keep going to dead addresses. ' +
      'Set email.webhooks or mailbox, unless you pass such mail to "slowdrip receive".',
  );
}
