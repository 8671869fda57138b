import { createDashboard, type Handler } from 'slowdrip/http';
import config from '@/slowdrip.config';

let dashboard: Handler | undefined;

// The dashboard is made at the first request, so that `next build` needs no password.
function handler(request: Request): Promise<Response> {
  dashboard ??= createDashboard(config, { password: process.env.DASHBOARD_PASSWORD });
  return dashboard(request);
}

export { handler as GET, handler as POST };
