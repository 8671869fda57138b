import { createHandler } from 'slowdrip/http';
import config from '@/slowdrip.config';

// The unsubscribe page, tracked links and providers' webhooks. SLOWDRIP_PUBLIC_URL must end in /drips.
const handler = createHandler(config);

export { handler as GET, handler as POST };
