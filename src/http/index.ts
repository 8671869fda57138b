export { createHandler, type Handler } from './handler';
export { toNodeHandler } from './node';
