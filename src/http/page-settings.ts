import { z } from 'zod';

export type PageSettings = object;

export const pageSettingsSchema = z.looseObject({});
