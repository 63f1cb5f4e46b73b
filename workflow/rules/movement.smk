from icarscape._features.movement import jobs as movement
from icarscape._workflow.requests import megabytes, read_ahead, read_size

MOVEMENT = movement.Inputs(
    STUDY, lambda tracks: checkpoints.prepare_tracks.get(tracks=tracks).output.plan
)


wildcard_constraints:
    tracks=NAME_PATTERN,
    animal=movement.ANIMAL_PATTERN,
    batch=r"\d+",


checkpoint prepare_tracks:
    input:
        files=lambda w: by_content(STUDY.tracks[w.tracks].files()),
        out_of_date=audit.trigger("prepare_tracks"),
    output:
        tracks=movement.TRACKS,
        plan=movement.PLAN,
    log:
        "logs/movement/{tracks}/prepare_tracks.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=audit.code("prepare_tracks"),
        task=lambda w: STUDY.tracks[w.tracks].as_param(),
    script:
        "../scripts/prepare_tracks.py"


rule impute_paths:
    input:
        tracks=movement.TRACKS,
        plan=movement.PLAN,
        out_of_date=audit.trigger("impute_paths"),
    output:
        paths=movement.PATHS,
    log:
        "logs/movement/{tracks}/impute_paths_{animal}_{batch}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: read_ahead(input.plan, movement.Batching).memory_mb()),
        runtime=minutes(),
    params:
        code=audit.code("impute_paths"),
        seed=STUDY.seed,
    script:
        "../scripts/impute_paths.py"


rule choose_movement_penalty:
    input:
        tracks=movement.TRACKS,
        plan=movement.PLAN,
        joint=MOVEMENT.if_joint(paths.DATASET),
        paths=MOVEMENT.paths,
        out_of_date=audit.trigger("choose_movement_penalty"),
    output:
        lasso=movement.LASSO,
    log:
        "logs/movement/{tracks}/{hypothesis}/choose_movement_penalty_{animal}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(
            lambda w, input: read_ahead(input.plan, movement.Batching).memory_mb(
                fitting=True, stacked=True
            )
        ),
        runtime=minutes(),
    params:
        code=audit.code("choose_movement_penalty"),
        task=MOVEMENT.task,
    script:
        "../scripts/choose_movement_penalty.py"


rule fit_movement:
    input:
        tracks=movement.TRACKS,
        plan=movement.PLAN,
        joint=MOVEMENT.if_joint(paths.DATASET),
        paths=MOVEMENT.paths,
        lasso=lambda w: [movement.LASSO.format(**w)] if STUDY.movement[w.hypothesis].lasso else [],
        out_of_date=audit.trigger("fit_movement"),
    output:
        fits=movement.FITS,
    log:
        "logs/movement/{tracks}/{hypothesis}/fit_movement_{animal}_{batch}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(
            lambda w, input: read_ahead(input.plan, movement.Batching).memory_mb(fitting=True)
        ),
        runtime=minutes(),
    params:
        code=audit.code("fit_movement"),
        task=MOVEMENT.task,
    script:
        "../scripts/fit_movement.py"


rule pool_movement:
    input:
        tracks=movement.TRACKS,
        plan=movement.PLAN,
        joint=MOVEMENT.if_joint(paths.DATASET),
        outcomes=MOVEMENT.outcomes,
        out_of_date=audit.trigger("pool_movement"),
    output:
        pooled=movement.POOLED,
        coefficients=report(
            movement.COEFFICIENTS, category="Tracks: {tracks}", subcategory="{hypothesis}"
        ),
        population=movement.POPULATION,
        over_time=movement.OVER_TIME,
    log:
        "logs/movement/{tracks}/{hypothesis}/pool_movement.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: read_ahead(input.plan, movement.Batching).memory_mb()),
        runtime=minutes(),
    params:
        code=audit.code("pool_movement"),
        task=MOVEMENT.task,
    script:
        "../scripts/pool_movement.py"


rule fit_joint_movement:
    input:
        pooled=movement.POOLED,
        dataset=MOVEMENT.if_joint(paths.DATASET),
        size_file=lambda w: paths.SIZE.format(dataset=STUDY.movement[w.hypothesis].joint),
        out_of_date=audit.trigger("fit_joint_movement"),
    output:
        joint=movement.JOINT_FIT,
        table=report(movement.JOINT, category="Tracks: {tracks}", subcategory="{hypothesis}"),
    log:
        "logs/movement/{tracks}/{hypothesis}/fit_joint_movement.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=sized_memory(12),
        runtime=minutes(),
    params:
        code=audit.code("fit_joint_movement"),
        formula=lambda w: STUDY.movement[w.hypothesis].formula,
        solver=STUDY.inference.solver,
    script:
        "../scripts/fit_joint_movement.py"


rule sample_joint_movement:
    input:
        pooled=movement.POOLED,
        dataset=MOVEMENT.if_joint(paths.DATASET),
        size_file=lambda w: paths.SIZE.format(dataset=STUDY.movement[w.hypothesis].joint),
        out_of_date=audit.trigger("sample_joint_movement"),
    output:
        joint=movement.POSTERIOR_FIT,
        posterior=report(
            movement.POSTERIOR, category="Tracks: {tracks}", subcategory="{hypothesis}"
        ),
        agreement=report(
            movement.AGREEMENT, category="Tracks: {tracks}", subcategory="{hypothesis}"
        ),
        conductance=movement.CONDUCTANCE,
    log:
        "logs/movement/{tracks}/{hypothesis}/sample_joint_movement.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(
            lambda w, input: megabytes(MOVEMENT.genetic_size(w, read_size(input.size_file)), 32)
        ),
        runtime=minutes(600),
    params:
        code=audit.code("sample_joint_movement"),
        task=MOVEMENT.genetic_task,
    script:
        "../scripts/sample_joint_movement.py"


rule draw_joint_movement:
    input:
        joint=movement.POSTERIOR_FIT,
        dataset=MOVEMENT.if_joint(paths.DATASET),
        size_file=lambda w: paths.SIZE.format(dataset=STUDY.movement[w.hypothesis].joint),
        out_of_date=audit.trigger("draw_joint_movement"),
    output:
        section=movement.POSTERIOR_SECTION,
        folder=report(
            directory(movement.POSTERIOR_FIGURES),
            patterns=["{figure}.png"],
            category="Tracks: {tracks}",
            subcategory="{hypothesis}, with genotypes",
            labels={"figure": "{figure}"},
        ),
    log:
        "logs/movement/{tracks}/{hypothesis}/draw_joint_movement.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=sized_memory(12),
        runtime=minutes(),
    params:
        code=audit.code("draw_joint_movement"),
        task=MOVEMENT.genetic_task,
    script:
        "../scripts/draw_joint_movement.py"


rule write_centres:
    input:
        tracks=movement.TRACKS,
        plan=movement.PLAN,
        out_of_date=audit.trigger("write_centres"),
    output:
        table=movement.CENTRES,
    log:
        "logs/movement/{tracks}/write_centres.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: read_ahead(input.plan, movement.Batching).memory_mb()),
        runtime=minutes(),
    params:
        code=audit.code("write_centres"),
    script:
        "../scripts/write_centres.py"


rule draw_tracks:
    input:
        tracks=movement.TRACKS,
        plan=movement.PLAN,
        paths=lambda w: MOVEMENT.files(w).first_paths(),
        out_of_date=audit.trigger("draw_tracks"),
    output:
        table=movement.ANIMALS,
        section=movement.TRACKS_SECTION,
        folder=report(
            directory(movement.TRACK_FIGURES),
            patterns=["{figure}.png"],
            category="Tracks: {tracks}",
            subcategory="The data",
            labels={"figure": "{figure}"},
        ),
    log:
        "logs/movement/{tracks}/draw_tracks.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda w, input: read_ahead(input.plan, movement.Batching).memory_mb()),
        runtime=minutes(),
    params:
        code=audit.code("draw_tracks"),
    script:
        "../scripts/draw_tracks.py"


rule draw_movement:
    input:
        pooled=movement.POOLED,
        joint=MOVEMENT.if_joint(movement.JOINT_FIT, "ml"),
        posterior=MOVEMENT.if_joint(movement.POSTERIOR_SECTION, "mcmc"),
        out_of_date=audit.trigger("draw_movement"),
    output:
        section=movement.FIT_SECTION,
        folder=report(
            directory(movement.FIT_FIGURES),
            patterns=["{figure}.png"],
            category="Tracks: {tracks}",
            subcategory="{hypothesis}",
            labels={"figure": "{figure}"},
        ),
    log:
        "logs/movement/{tracks}/{hypothesis}/draw_movement.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1000),
        runtime=minutes(),
    params:
        code=audit.code("draw_movement"),
        task=MOVEMENT.task,
    script:
        "../scripts/draw_movement.py"
