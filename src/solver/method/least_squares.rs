//! The objective `½‖Ax − b‖² + ½α‖L(x − prior)‖²`, which is least squares on the stacked matrix
//! `[A; √α L]`. The extra rows are never stored. Either block may carry weights.

use crate::backend::{Backend, add_scaled, formula, norm_squared};
use crate::base::Result;
use crate::solver::penalty::{Field, Offset};
use crate::solver::{ScaledProblem, State};

pub(super) struct LeastSquares<B: Backend> {
    pub rows: Option<PenaltyRows<B>>,
    /// The weight of each datum, and room for a weighted residual.
    pub data_weights: Option<[B::Vector; 2]>,
    /// `A p` for the latest direction `p`.
    pub image: B::Vector,
    /// The second derivative along that direction.
    curvature: B::Vector,
}

pub(super) struct PenaltyRows<B: Backend> {
    pub field: Field<B>,
    pub offset: Offset<B>,
    pub weights: Option<B::Vector>,
    /// `‖L z‖²`
    pub size: B::Vector,
    minus_alpha: B::Vector,
}

formula! {
    fn negate(read [x] update [result]) {
        result = -x;
    }

    fn weigh(read [weights, x] update [weighted] sum [total]) {
        weighted = weights * x;
        total = weighted * x;
    }

    fn advance(given [slope, curvature] read [direction] update [x]) {
        x = x + slope.over(curvature) * direction;
    }

    fn reduce(given [slope, curvature] read [image] update [residual] sum [misfit]) {
        residual = residual - slope.over(curvature) * image;
        misfit = residual * residual;
    }
}

impl<B: Backend> PenaltyRows<B> {
    pub fn new(problem: &ScaledProblem<B>) -> Result<Option<Self>> {
        if !problem.has_penalty() {
            return Ok(None);
        }
        let (field, offset) = (Field::new(problem)?, Offset::new(problem)?);
        let [size, minus_alpha] = problem.scalars([0.0; 2])?;
        Ok(Some(Self { field, offset, weights: None, size, minus_alpha }))
    }

    /// Sets the field to `L z`, where `z` is `x` less the prior if `is_iterate`, and else `x`.
    pub fn apply(&mut self, problem: &ScaledProblem<B>, x: &B::Vector, is_iterate: bool) {
        let z = if is_iterate { self.offset.of(problem, x) } else { x };
        match &self.weights {
            Some(weights) => self.field.weigh(z, weights, &mut self.size),
            None => self.field.accumulate(z, &problem.zero, &mut self.size),
        }
    }
}

impl<B: Backend> LeastSquares<B> {
    pub fn new(problem: &ScaledProblem<B>) -> Result<Self> {
        let (image, curvature) = (problem.data()?, problem.backend.scalar(0.0)?);
        Ok(Self { rows: PenaltyRows::new(problem)?, data_weights: None, image, curvature })
    }

    /// The negative gradient at the iterate, within the support. `spare` is a scalar to work in.
    pub fn downhill(&mut self, state: &State<B>, gradient: &mut B::Vector, spare: &mut B::Vector) {
        let problem = state.problem;
        match &mut self.data_weights {
            None => problem.adjoint(&state.residual, gradient),
            Some([weights, weighted]) => {
                weigh(problem.backend, weights, &state.residual, weighted, spare);
                problem.adjoint(weighted, gradient);
            }
        }
        if let Some(rows) = &mut self.rows {
            rows.apply(problem, &state.x, true);
            negate(problem.backend, &state.alpha.1, &mut rows.minus_alpha);
            rows.field.add_transpose(&rows.minus_alpha, gradient);
        }
        problem.confine(gradient);
    }

    /// Moves the iterate to the minimum along `direction`, on which it falls with this slope.
    pub fn descend(&mut self, state: &mut State<B>, direction: &B::Vector, slope: &B::Vector) {
        let Self { rows, data_weights, image, curvature } = self;
        let (problem, backend) = (state.problem, state.problem.backend);
        problem.forward(direction, image);
        match data_weights {
            None => norm_squared(backend, image, curvature),
            Some([weights, weighted]) => weigh(backend, weights, image, weighted, curvature),
        }
        if let Some(rows) = rows {
            rows.apply(problem, direction, false);
            add_scaled(backend, &state.alpha.1, &rows.size, curvature);
        }
        advance(backend, slope, curvature, direction, &mut state.x);
        reduce(backend, slope, curvature, image, &mut state.residual, &mut state.misfit);
    }
}
