from icarscape._features.decisions import feature as decisions
from icarscape._features.decisions import power_costs
from icarscape._workflow.requests import DEFAULT_MINUTES, estimated_minutes, read_size

CURRENTS = decisions.Jobs(STUDY, "currents")
SCENARIOS = decisions.Jobs(STUDY, "scenarios")
RESTORATION = decisions.Jobs(STUDY, "restoration")
PREDICTIONS = decisions.Jobs(STUDY, "predictions")
DESIGNS = decisions.Jobs(STUDY, "designs")
POWER = decisions.Jobs(STUDY, "power")
NAMED_FIGURES = {"patterns": ["{figure}.png"], "labels": {"name": "{name}", "figure": "{figure}"}}


rule map_currents:
    input:
        files=lambda w: by_content(CURRENTS.user_files(w.name)),
        dataset=CURRENTS.of_dataset(paths.DATASET),
        size_file=CURRENTS.of_dataset(paths.SIZE),
        layer_tests=CURRENTS.of_dataset(paths.LAYER_TESTS),
        summaries=lambda w: CURRENTS.of_fits(w.name, paths.SUMMARY),
        out_of_date=audit.trigger("map_currents"),
    output:
        folder=report(directory(CURRENTS.folder), category="Currents", **NAMED_FIGURES),
        section=CURRENTS.section,
    log:
        "logs/decisions/currents/{name}.log",
    wildcard_constraints:
        name=NAME_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: CURRENTS.memory_mb(w.name, read_size(input.size_file))),
        runtime=estimated_minutes(
            lambda w, input: CURRENTS.window_seconds(w.name, read_size(input.size_file)),
            least=DEFAULT_MINUTES,
        ),
    params:
        code=audit.code("map_currents"),
        task=lambda w: CURRENTS.task(w.name),
    script:
        "../scripts/map_currents.py"


rule compare_scenario:
    input:
        files=lambda w: by_content(SCENARIOS.user_files(w.name)),
        dataset=SCENARIOS.of_dataset(paths.DATASET),
        size_file=SCENARIOS.of_dataset(paths.SIZE),
        layer_tests=SCENARIOS.of_dataset(paths.LAYER_TESTS),
        summaries=lambda w: SCENARIOS.of_fits(w.name, paths.SUMMARY),
        out_of_date=audit.trigger("compare_scenario"),
    output:
        folder=report(directory(SCENARIOS.folder), category="Scenarios", **NAMED_FIGURES),
        section=SCENARIOS.section,
    log:
        "logs/decisions/scenarios/{name}.log",
    wildcard_constraints:
        name=NAME_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: SCENARIOS.memory_mb(w.name, read_size(input.size_file))),
        runtime=minutes(),
    params:
        code=audit.code("compare_scenario"),
        task=lambda w: SCENARIOS.task(w.name),
    script:
        "../scripts/compare_scenario.py"


rule map_restoration:
    input:
        files=lambda w: by_content(RESTORATION.user_files(w.name)),
        dataset=RESTORATION.of_dataset(paths.DATASET),
        size_file=RESTORATION.of_dataset(paths.SIZE),
        layer_tests=RESTORATION.of_dataset(paths.LAYER_TESTS),
        summaries=lambda w: RESTORATION.of_fits(w.name, paths.SUMMARY),
        out_of_date=audit.trigger("map_restoration"),
    output:
        folder=report(directory(RESTORATION.folder), category="Restoration", **NAMED_FIGURES),
        section=RESTORATION.section,
    log:
        "logs/decisions/restoration/{name}.log",
    wildcard_constraints:
        name=NAME_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: RESTORATION.memory_mb(w.name, read_size(input.size_file))),
        runtime=minutes(),
    params:
        code=audit.code("map_restoration"),
        task=lambda w: RESTORATION.task(w.name),
    script:
        "../scripts/map_restoration.py"


rule predict_genetics:
    input:
        files=lambda w: by_content(PREDICTIONS.user_files(w.name)),
        dataset=PREDICTIONS.of_dataset(paths.DATASET),
        size_file=PREDICTIONS.of_dataset(paths.SIZE),
        layer_tests=PREDICTIONS.of_dataset(paths.LAYER_TESTS),
        summaries=lambda w: PREDICTIONS.of_fits(w.name, paths.SUMMARY),
        alleles=lambda w: alleles_file(STUDY, *PREDICTIONS.fits(w.name)),
        out_of_date=audit.trigger("predict_genetics"),
    output:
        folder=report(directory(PREDICTIONS.folder), category="Predictions", **NAMED_FIGURES),
        section=PREDICTIONS.section,
    log:
        "logs/decisions/predictions/{name}.log",
    wildcard_constraints:
        name=NAME_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: PREDICTIONS.memory_mb(w.name, read_size(input.size_file))),
        runtime=minutes(),
    params:
        code=audit.code("predict_genetics"),
        task=lambda w: PREDICTIONS.task(w.name),
    script:
        "../scripts/predict_genetics.py"


rule choose_sites:
    input:
        files=lambda w: by_content(DESIGNS.user_files(w.name)),
        dataset=DESIGNS.of_dataset(paths.DATASET),
        size_file=DESIGNS.of_dataset(paths.SIZE),
        layer_tests=DESIGNS.of_dataset(paths.LAYER_TESTS),
        summaries=lambda w: DESIGNS.of_fits(w.name, paths.SUMMARY),
        alleles=lambda w: alleles_file(STUDY, *DESIGNS.fits(w.name)),
        out_of_date=audit.trigger("choose_sites"),
    output:
        folder=report(directory(DESIGNS.folder), category="Designs", **NAMED_FIGURES),
        section=DESIGNS.section,
    log:
        "logs/decisions/designs/{name}.log",
    wildcard_constraints:
        name=NAME_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: DESIGNS.memory_mb(w.name, read_size(input.size_file))),
        runtime=minutes(),
    params:
        code=audit.code("choose_sites"),
        task=lambda w: DESIGNS.task(w.name),
    script:
        "../scripts/choose_sites.py"


rule simulate_power:
    input:
        files=lambda w: by_content(POWER.user_files(w.name)),
        dataset=POWER.of_dataset(paths.DATASET),
        size_file=POWER.of_dataset(paths.SIZE),
        layer_tests=POWER.of_dataset(paths.LAYER_TESTS),
        summaries=lambda w: POWER.of_fits(w.name, paths.SUMMARY),
        out_of_date=audit.trigger("simulate_power"),
    output:
        part=decisions.POWER_PART,
    log:
        "logs/decisions/power/{name}/{samples}_{loci}.log",
    wildcard_constraints:
        name=NAME_PATTERN,
        samples=r"\d+",
        loci=r"\d+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(
            lambda w, input: POWER.memory_mb(w.name, read_size(input.size_file))
            + power_costs.further_mb(STUDY, w.name, read_size(input.size_file))
        ),
        runtime=estimated_minutes(
            lambda w, input: power_costs.job_seconds(
                STUDY, w.name, read_size(input.size_file), int(w.samples), int(w.loci)
            ),
            least=DEFAULT_MINUTES,
        ),
    params:
        code=audit.code("simulate_power"),
        task=lambda w: POWER.task(w.name, samples=[int(w.samples)], loci=[int(w.loci)]),
    script:
        "../scripts/simulate_power.py"


rule summarise_power:
    input:
        files=lambda w: by_content(POWER.user_files(w.name)),
        dataset=POWER.of_dataset(paths.DATASET),
        size_file=POWER.of_dataset(paths.SIZE),
        layer_tests=POWER.of_dataset(paths.LAYER_TESTS),
        summaries=lambda w: POWER.of_fits(w.name, paths.SUMMARY),
        parts=lambda w: [
            decisions.POWER_PART.format(name=w.name, samples=samples, loci=loci)
            for samples, loci in STUDY.power[w.name].sizes()
        ],
        out_of_date=audit.trigger("summarise_power"),
    output:
        folder=report(directory(POWER.folder), category="Power", **NAMED_FIGURES),
        section=POWER.section,
    log:
        "logs/decisions/power/{name}.log",
    wildcard_constraints:
        name=NAME_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(
            lambda w, input: POWER.memory_mb(w.name, read_size(input.size_file))
            + power_costs.further_mb(STUDY, w.name, read_size(input.size_file))
        ),
        runtime=minutes(),
    params:
        code=audit.code("summarise_power"),
        task=lambda w: POWER.task(w.name),
    script:
        "../scripts/summarise_power.py"
