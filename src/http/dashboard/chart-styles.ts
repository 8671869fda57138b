export const CHART_STYLES = `
.bar { display: flex; gap: 1px; height: 1.15rem; border-radius: 4px; overflow: hidden; background: var(--wash) }
.bar.thin { height: 4px; margin-top: 3px; background: none }
.bar i, .legend i { background: var(--tone); min-width: 2px }
.legend { display: flex; flex-wrap: wrap; gap: 0 .9rem; color: var(--soft); font-size: .8125rem }
.legend i { display: inline-block; width: .6rem; height: .6rem; margin-right: .35rem; border-radius: 2px }
.columns { position: relative; display: flex; height: 2.25rem; border-bottom: 1px solid var(--line) }
.columns span { flex: 1; display: flex; align-items: end; justify-content: center }
.columns span:hover { background: var(--wash) }
.columns i { width: 72%; min-height: 2px; border-radius: 2px 2px 0 0; background: var(--tone) }
.columns em { position: absolute; left: 0; right: 0; border-bottom: 1px dashed var(--tone); pointer-events: none }
.plot { display: grid; grid-template-columns: auto 1fr; gap: .3rem .6rem; margin-top: .4rem; color: var(--soft); font-size: .75rem; white-space: nowrap }
.plot .columns { height: 10rem; background: linear-gradient(var(--line) 1px, transparent 0) 0 0 / 100% 50% }
.scale, .dates { display: flex; justify-content: space-between }
.scale { flex-direction: column; text-align: right; line-height: 0 }
.dates { grid-column: 2 }
.days { columns: 8.5rem; column-gap: 2rem; font-size: .875rem }
.days div { display: flex; justify-content: space-between; break-inside: avoid }

.answer { display: grid; grid-template-columns: 14rem minmax(0, 1fr); gap: 1rem 2.5rem }
.answer .large { margin: .5rem 0 .2rem; font-size: 3.2rem }
.answer .stack { gap: .6rem }
.answer header { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 1rem }
.answer .columns { height: 8rem }

.interval { position: relative; height: 2rem; background: linear-gradient(var(--soft) 0 0) 50% / 1px 100% no-repeat }
.interval i { position: absolute; top: calc(50% - 5px); height: 10px; min-width: 10px; border-radius: 5px;
  background: radial-gradient(circle, var(--tone) 4.5px, transparent 5.5px), color-mix(in srgb, var(--tone) 35%, transparent) }

.links { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(18rem, 100%), 1fr)); gap: 1rem 2.5rem; font-size: .875rem }
.links > ol { grid-column: 1 / -1 }
.links li { display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: 0 1rem; margin-top: .35rem }
.links bdi { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; color: var(--soft) }
.links .bar { grid-column: 1 / -1 }

.flow { --wire: linear-gradient(var(--grey) 0 0); overflow-x: auto; font-size: .875rem; text-align: center; overflow-wrap: normal }
.flow ol, .flow li { display: flex; flex-direction: column; align-items: center }
.flow ol { gap: .9rem; background: var(--wire) 50% / 1px 100% no-repeat }
.flow > ol { width: fit-content; margin: auto }
.flow .end, .step { background: var(--card); border: 1px solid var(--line) }
.flow .end { padding: .1rem .7rem; border-radius: 1rem; background: var(--wash) }
.step { padding: .35rem .9rem; border-radius: 8px; min-width: min(13rem, 24vw); box-shadow: 0 1px 2px #0000000d }
.step strong { white-space: nowrap }
.step b { color: var(--accent); font-weight: 600 }
.step.fork { border-color: var(--teal) }
.paths { display: grid; grid-auto-flow: column; grid-auto-columns: 1fr; margin-top: .9rem; background: var(--card) }
.paths > ol { --reach: 100%; --side: 0; padding: .9rem min(.9rem, 1vw); background: var(--wire) 50% / 1px 100% no-repeat,
  var(--wire) var(--side) 0 / var(--reach) 1px no-repeat, var(--wire) var(--side) 100% / var(--reach) 1px no-repeat }
.paths > ol:first-child { --reach: 50%; --side: 100% }
.paths > ol:last-child { --reach: 50% }
.paths > ol:only-child { --reach: 0 }
`;
