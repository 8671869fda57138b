import twilio from 'twilio';

/** Whether Twilio signed a webhook that it posted to `url`. */
export function isSignedByTwilio(
  authToken: string,
  signature: string,
  url: string,
  form: URLSearchParams,
): boolean {
  const fields = Object.fromEntries([...form.keys()].map((name) => [name, form.getAll(name)]));
  return twilio.validateRequest(authToken, signature, url, fields);
}
