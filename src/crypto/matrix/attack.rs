//! Eve's computation: the shared matrix from public values alone. Format section 1.

use nalgebra::{DMatrix, DVector};

use super::{Matrix, PublicMatrices};

/// Solves A = Σ cᵢⱼ UⁱVʲ for i and j below N, and returns S = Σ cᵢⱼ Uⁱ B Vʲ.
///
/// By Cayley-Hamilton those powers span every polynomial in U or V, so the length of the private
/// vectors does not matter. Gives `None` where the solver finds nothing.
pub(crate) fn shared(public: &PublicMatrices, b: &Matrix) -> Option<Matrix> {
    let (left, right) = (basis(&public.u), basis(&public.v));
    let rows = b.entries().len();
    let pairs = || left.iter().flat_map(|u| right.iter().map(move |v| (u, v)));
    let mut system = DMatrix::zeros(rows, rows);
    let mut images = DMatrix::zeros(rows, rows);
    for (index, (u, v)) in pairs().enumerate() {
        // The products differ in size by many orders, so each column is scaled to length 1.
        let product = u * v;
        let norm = product.norm();
        system.set_column(index, &column(&product).unscale(norm));
        images.set_column(index, &column(&(&(u * b) * v)).unscale(norm));
    }
    if !system.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let svd = system.clone().try_svd(true, true, f64::EPSILON, 100 * rows)?;
    let target = column(&public.a);
    let mut weights = svd.solve(&target, f64::EPSILON).ok()?;
    // Solving again for what is left over wins back digits that the first solve lost.
    weights += svd.solve(&(target - system * &weights), f64::EPSILON).ok()?;

    let mut shared = Matrix::zero(b.size());
    shared.entries_mut().copy_from_slice((images * weights).as_slice());
    Some(shared)
}

/// I, X, …, Xᴺ⁻¹.
fn basis(x: &Matrix) -> Vec<Matrix> {
    let mut identity = Matrix::zero(x.size());
    identity.entries_mut().iter_mut().step_by(x.size() + 1).for_each(|entry| entry.re = 1.0);
    std::iter::once(identity).chain(x.powers()).take(x.size()).collect()
}

fn column(matrix: &Matrix) -> DVector<num_complex::Complex64> {
    DVector::from_column_slice(matrix.entries())
}
