// For files with concurrent tests. Once one has ended, Jest refuses to load a module for those still running,
// so what Slowdrip loads at first use is loaded here.
import 'html-to-text';
import 'libphonenumber-js/min';
import 'mailparser';
import 'pg';
import 'pino';
import 'slowdrip/worker';
import '../../dist/channels/email/content';
import '../../dist/channels/email/transports';
import '../../dist/channels/sms/twilio';
import '../../dist/operations/metrics';
import '../../dist/store/postgres';
import '../../dist/store/sqlite';
import '../../dist/templates';
import '../../dist/temporal/temporal-gateway';
